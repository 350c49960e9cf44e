//! Whole calls over a seeded network that drops, duplicates and reorders.

use std::collections::{BTreeMap, HashMap};
use std::net::SocketAddr;

use crate::rig::*;

const CALLS: u64 = 40;

#[derive(Default)]
struct Call {
    invite: Option<Sip>,
    /// What the caller repeats until it is answered.
    outstanding: Vec<Sip>,
    cancels: bool,
    status: Option<String>,
    /// By callee: its final response, whether that was acknowledged, and whether it got a BYE.
    legs: HashMap<SocketAddr, (Sip, bool, bool)>,
    /// The branches that each callee saw the INVITE on.
    branches: HashMap<SocketAddr, String>,
}

struct Network {
    random: fastrand::Rng,
    /// By arrival time and order: from the proxy?, the other end, the message.
    flight: BTreeMap<(u64, u64), (bool, SocketAddr, Sip)>,
    count: u64,
    calls: BTreeMap<String, Call>,
    now: u64,
}

impl Network {
    fn carry(&mut self, from_proxy: bool, peer: SocketAddr, sip: Sip) {
        let copies = [0, 0, 1, 1, 1, 1, 1, 1, 1, 2][self.random.usize(..10)];
        for _ in 0..copies {
            self.count += 1;
            let at = (self.now + self.random.u64(1..300), self.count);
            self.flight.insert(at, (from_proxy, peer, sip.clone()));
        }
    }

    fn caller_hears(&mut self, response: Sip) {
        let call = self.calls.get_mut(&response.get("Call-ID")).unwrap();
        let (status, cseq) = (response.kind(), response.get("CSeq"));
        let (invite, mut send) = (call.invite.clone().unwrap(), Vec::new());
        let same = |r: &Sip| {
            r.get("CSeq") == cseq && (r.kind() != "BYE" || r.get("To") == response.get("To"))
        };
        if status.starts_with('1') {
            if std::mem::take(&mut call.cancels) {
                call.outstanding.push(invite.cancel());
            }
        } else {
            call.outstanding.retain(|request| !same(request));
        }
        if cseq == "1 INVITE" && status == "200" {
            send.push(response.follow_up("ACK", 1, STRANGER));
            let bye = response.follow_up("BYE", 2, STRANGER);
            if !call
                .outstanding
                .iter()
                .any(|r| r.kind() == "BYE" && r.get("To") == bye.get("To"))
            {
                call.outstanding.push(bye);
            }
            call.status = Some(status);
        } else if cseq == "1 INVITE" && !status.starts_with('1') {
            send.push(invite.ack_failure(&response));
            call.status.get_or_insert(status);
        }
        send.into_iter()
            .for_each(|sip| self.carry(false, STRANGER, sip));
    }

    fn callee_hears(&mut self, callee: SocketAddr, request: Sip) {
        let busy = callee == PSAP && self.random.u8(..4) == 0;
        let call = self.calls.get_mut(&request.get("Call-ID")).unwrap();
        let mut send = Vec::new();
        match request.kind().as_str() {
            "INVITE" => {
                let via = request.values("Via").remove(0);
                assert_eq!(
                    *call.branches.entry(callee).or_insert(via.clone()),
                    via,
                    "forwarded twice"
                );
                let answer = request.reply(if busy { 486 } else { 200 }, callee);
                call.legs.entry(callee).or_insert((answer, false, false));
                send.push(request.reply(180, callee));
            }
            "ACK" => call.legs.get_mut(&callee).unwrap().1 = true,
            method => {
                call.legs.get_mut(&callee).unwrap().2 |= method == "BYE";
                send.push(request.reply(200, callee));
            }
        }
        send.into_iter()
            .for_each(|sip| self.carry(false, callee, sip));
    }

    fn repeat(&mut self) {
        let mut send = Vec::new();
        for call in self.calls.values() {
            send.extend(call.outstanding.iter().map(|sip| (STRANGER, sip.clone())));
            for callee in [PSAP, BACKUP] {
                let unacknowledged = call.legs.get(&callee).filter(|leg| !leg.1);
                send.extend(unacknowledged.map(|leg| (callee, leg.0.clone())));
            }
        }
        send.into_iter()
            .for_each(|(peer, sip)| self.carry(false, peer, sip));
    }
}

fn simulate(seed: u64) {
    let mut rig = Rig::with_backup();
    let mut net = Network {
        random: fastrand::Rng::with_seed(seed),
        flight: BTreeMap::new(),
        count: 0,
        calls: BTreeMap::new(),
        now: 0,
    };
    let mut cancelled = Vec::new();
    for n in 0..CALLS {
        let invite = Sip::request("INVITE", SOS, STRANGER);
        let invite = invite.swap(&invite.get("Call-ID"), &format!("c{n}"));
        let cancels = net.random.u8(..4) == 0;
        cancelled.extend(cancels.then(|| format!("c{n}")));
        let call = Call {
            outstanding: vec![invite.clone()],
            invite: Some(invite),
            cancels,
            ..Call::default()
        };
        net.calls.insert(format!("c{n}"), call);
    }
    while net.now < 28_000 {
        if net.now.is_multiple_of(500) {
            net.repeat();
        }
        net.now += 10;
        rig.wait(10);
        while let Some(entry) = net.flight.first_entry().filter(|e| e.key().0 <= net.now) {
            match entry.remove() {
                (false, peer, sip) => rig.udp(peer, &sip),
                (true, STRANGER, sip) => net.caller_hears(sip),
                (true, callee, sip) => net.callee_hears(callee, sip),
            }
        }
        for sent in std::mem::take(&mut rig.sent) {
            net.carry(true, sent.flow.remote, sent.sip);
        }
    }
    for (id, call) in &net.calls {
        let status = call.status.as_deref();
        assert!(
            status == Some("200") || cancelled.contains(id) && status.is_some(),
            "{seed} {id} {status:?}"
        );
        assert!(
            call.outstanding.is_empty(),
            "{seed} {id} {:?}",
            call.outstanding
        );
        for (answer, acknowledged, hung_up) in call.legs.values() {
            assert_eq!(
                (*acknowledged, *hung_up),
                (true, answer.kind() == "200"),
                "{seed} {id}"
            );
        }
    }
    assert!(rig.run_out() < 90_000);
    rig.wait(TIMERS_LEFT_MS);
    assert_eq!(rig.proxy.next_deadline(), None);
}

/// Timer C, the longest that a dropped context can leave in the queue.
const TIMERS_LEFT_MS: u64 = 181_000;

#[test]
fn every_call_completes_and_nothing_is_left() {
    (0..8).for_each(simulate);
}
