//! Puts TCP segments in order. The whole file is at hand, so each stream is sorted at the end.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::{Flow, Found, Stamp, stream};
use crate::Loss;

pub(super) struct Segment<'a> {
    pub(super) stamp: Stamp,
    pub(super) bytes: Cow<'a, [u8]>,
    pub(super) loss: Option<Loss>,
}

/// The connections of each flow, oldest first: a port may be used again.
#[derive(Default)]
pub(super) struct Streams<'a>(BTreeMap<Flow, Vec<Stream<'a>>>);

struct Stream<'a> {
    /// The sequence number of the first segment seen, which is at position 0.
    first: u32,
    /// The latest sequence number and its position, which carries on where numbers wrap.
    latest: (u32, i64),
    segments: Vec<(i64, Segment<'a>)>,
}

/// Bytes with no gap in them.
#[derive(Default)]
struct Run {
    bytes: Vec<u8>,
    /// Where each packet's share begins.
    packets: Vec<(usize, Stamp)>,
    /// Why the last packet stops short, if it does.
    loss: Option<Loss>,
}

impl<'a> Streams<'a> {
    pub(super) fn add(&mut self, flow: Flow, sequence: u32, syn: bool, segment: Segment<'a>) {
        if !syn && segment.bytes.is_empty() {
            return;
        }
        let sequence = sequence.wrapping_add(syn.into());
        let streams = self.0.entry(flow).or_default();
        if streams
            .last()
            .is_none_or(|stream| syn && stream.first != sequence)
        {
            streams.push(Stream {
                first: sequence,
                latest: (sequence, 0),
                segments: Vec::new(),
            });
        }
        if let Some(stream) = streams.last_mut() {
            let step = sequence.wrapping_sub(stream.latest.0).cast_signed();
            stream.latest = (sequence, stream.latest.1 + i64::from(step));
            stream.segments.push((stream.latest.1, segment));
        }
    }

    pub(super) fn finish(self, found: &mut Found) {
        for (flow, streams) in self.0 {
            for stream in streams {
                let runs = stream.into_runs();
                // A TLS record: a content type, then version 3.x.
                let is_tls = |run: &Run| matches!(run.bytes[..], [20..=23, 3, 0..=4, ..]);
                let has_sip = |run: &Run| stream::messages(&run.bytes).next().is_some();
                if runs.iter().any(is_tls) && !runs.iter().any(has_sip) {
                    found.encrypted_streams += 1;
                } else {
                    runs.iter().for_each(|run| run.report(flow, found));
                }
            }
        }
    }
}

impl Stream<'_> {
    fn into_runs(mut self) -> Vec<Run> {
        self.segments
            .sort_by_key(|(position, segment)| (*position, segment.stamp));
        let (mut runs, mut end) = (Vec::new(), i64::MIN);
        for (position, segment) in self.segments {
            if position > end {
                runs.push(Run::default());
                end = position;
            }
            let known = usize::try_from(end - position).unwrap_or(usize::MAX);
            let fresh = segment.bytes.get(known..).unwrap_or_default();
            if let Some(run) = runs.last_mut().filter(|_| !fresh.is_empty()) {
                run.packets.push((run.bytes.len(), segment.stamp));
                run.bytes.extend(fresh);
                run.loss = segment.loss;
                end += fresh.len() as i64;
            }
        }
        runs
    }
}

impl Run {
    fn report(&self, flow: Flow, found: &mut Found) {
        for framed in stream::messages(&self.bytes) {
            let from = |offset| self.packets.partition_point(|&(start, _)| start <= offset);
            let packets = &self.packets[from(framed.range.start) - 1..from(framed.range.end - 1)];
            let mut stamps = packets.iter().map(|&(_, stamp)| stamp);
            let (stamp, loss) = match framed.is_whole {
                true => (stamps.max(), None),
                false => (stamps.next(), self.loss.or(Some(Loss::MissingSegment))),
            };
            if let Some(stamp) = stamp {
                found.message(flow, stamp, &self.bytes[framed.range], loss);
            }
        }
    }
}
