//! Kamailio's `lost` module as a client of our LoST server.

use std::fs;
use std::process::{Command, Stdio};
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::rig::{ADMIN, EAST, Process, Rig, TOKEN, assert_has, eventually, pidf_at, socket};

const SCRIPT: &str = r#"#!KAMAILIO
log_stderror=yes
children=1
disable_tcp=yes
auto_aliases=no
dns=no
rev_dns=no
use_dns_cache=no
listen=udp:LISTEN
loadmodule "tm.so"
loadmodule "sl.so"
loadmodule "pv.so"
loadmodule "textops.so"
loadmodule "http_client.so"
loadmodule "lost.so"
modparam("http_client", "query_result", 0)
modparam("http_client", "httpcon", "geosip=>URL")

request_route {
    if (!is_method("INVITE")) { sl_send_reply("200", "Here"); exit; }
    $var(result) = lost_query("geosip", "$var(uri)", "$var(name)", "$var(error)");
    if ($var(result) != 200) { sl_send_reply("424", "$var(error)"); exit; }
    append_hf("Route: <$var(uri);lr>\r\nSubject: $var(name)\r\n");
    $du = $var(uri);
    t_relay();
}
"#;

/// It must be asked to stop, or its children would stay.
struct Kamailio(Process);

impl Drop for Kamailio {
    fn drop(&mut self) {
        self.0.signal(Signal::SIGTERM);
        let _ = self.0.0.wait();
    }
}

#[test]
#[ignore = "needs kamailio"]
fn interop_kamailio_routes_calls_by_our_lost_server() {
    let rig = Rig::start(&format!("{ADMIN}token = \"{TOKEN}\""));
    let (folder, listen) = (rig.folder.path(), socket().local_addr().unwrap());
    let url = format!("http://kamailio:{TOKEN}@{}/lost", rig.address("admin"));
    let script = SCRIPT
        .replace("LISTEN", &listen.to_string())
        .replace("URL", &url);
    fs::write(folder.join("kamailio.cfg"), script).unwrap();
    let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap_or_default());
    let spawned = Command::new("kamailio")
        .args(["-DD", "-E", "-f"])
        .arg(folder.join("kamailio.cfg"))
        .arg("-Y")
        .arg(folder)
        .envs([("PATH", &*path), ("no_proxy", "127.0.0.1")])
        .stdin(Stdio::null())
        .spawn();
    let _kamailio = Kamailio(Process(spawned.expect("kamailio")));

    let (pinger, ping) = (socket(), rig.request("ping", "sip:ping@127.0.0.1", "", ""));
    let ping = ping
        .replace("INVITE", "OPTIONS")
        .replace(";branch", ";rport;branch");
    pinger
        .set_read_timeout(Some(Duration::from_millis(200)))
        .unwrap();
    eventually("Kamailio to start", || {
        pinger.send_to(ping.as_bytes(), listen).unwrap();
        pinger.recv(&mut [0; 2048]).ok()
    });
    for (id, position) in [("east", EAST), ("west", (50.5, 10.5))] {
        // The module looks for the location only in a multipart body.
        let body = format!(
            "--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <here@example.net>\r\n\r\n{}\r\n--b--\r\n",
            pidf_at(position)
        );
        let request = rig.request(id, "urn:service:sos", "", &body).replacen(
            "Content-ID: <here@example.net>\r\nContent-Type: application/pidf+xml",
            "Content-Type: multipart/mixed;boundary=b",
            1,
        );
        rig.caller.send_to(request.as_bytes(), listen).unwrap();
        let forwarded = rig.answer(&format!("Call-ID: {id}"), 200);
        assert_has(
            &forwarded,
            &[&format!("Route: <sip:{id}@"), &format!("Subject: {id}")],
        );
        rig.expect(200);
    }
}
