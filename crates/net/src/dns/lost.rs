//! From a LoST server's name to its URLs, by U-NAPTR (RFC 5222 §4, RFC 4848).

use hickory_resolver::proto::rr::rdata::NAPTR;
use hickory_resolver::proto::rr::{RData, RecordType};

use super::{Dns, DnsError, parse_name};

/// Names asked about in one search, which also ends a loop of non-terminal rules.
const MAX_NAMES: usize = 4;

impl Dns {
    /// The URLs, best first. There may be none.
    pub(crate) async fn lost_urls(&self, server: &str) -> Result<Vec<String>, DnsError> {
        let mut name = parse_name(server)?;
        for _ in 0..MAX_NAMES {
            let records = self.records(&name, RecordType::NAPTR).await?;
            let mut rules: Vec<_> = records.iter().filter_map(lost_rule).collect();
            rules.sort_by_key(|rule| (rule.order, rule.preference));
            let urls: Vec<_> = rules.iter().copied().filter_map(url).collect();
            match rules.iter().find(|rule| rule.flags.is_empty()) {
                Some(delegation) if urls.is_empty() => name = delegation.replacement.clone(),
                _ => return Ok(urls),
            }
        }
        Ok(Vec::new())
    }
}

fn lost_rule(record: &RData) -> Option<&NAPTR> {
    let RData::NAPTR(rule) = record else {
        return None;
    };
    let service = rule.services.split(|&byte| byte == b':').next()?;
    service.eq_ignore_ascii_case(b"LoST").then_some(rule)
}

/// The expression can only replace the whole name: `!.*!URL!`.
fn url(rule: &NAPTR) -> Option<String> {
    let expression = str::from_utf8(&rule.regexp).ok()?;
    let url = expression.split(expression.chars().next()?).nth(2)?;
    rule.flags
        .eq_ignore_ascii_case(b"u")
        .then(|| url.to_owned())
}
