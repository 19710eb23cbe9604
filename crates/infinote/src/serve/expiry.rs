//! Warnings of certificates that have run out, or soon will.

use std::time::{Duration, SystemTime};

use infinote_common::Timestamp;
use infinote_net::tls::{Certificate, Identity};

use super::settings::Settings;

/// How long before its end a certificate is warned of.
const NOTICE: Duration = Duration::from_secs(30 * 24 * 3600);

pub fn warn_of_server(settings: &Settings, identity: &Identity) {
    if let Some(fault) = fault(identity.certificate()) {
        settings.warn(format!(
            "the server's certificate {fault}. Clients take only a valid one; renew it, or start \
             once with --create-certificate for a self-signed one"
        ));
    }
    for issuer in identity.chain().iter().skip(1) {
        if let Some(fault) = authority_fault(issuer) {
            let subject = issuer.subject();
            settings
                .warn(format!("the issuer {subject:?} in the server's chain {fault}; renew it"));
        }
    }
}

/// What is wrong with the dates of an authority, as the end of a sentence.
pub fn authority_fault(authority: &Certificate) -> Option<String> {
    let validity = authority.validity();
    let is_short_lived = validity.end().since(*validity.start()) <= NOTICE;
    // One that was made to last less than the notice would be warned of from its first day.
    if is_short_lived && validity.contains(&SystemTime::now().into()) {
        return None;
    }
    fault(authority)
}

fn fault(certificate: &Certificate) -> Option<String> {
    let now = Timestamp::from(SystemTime::now());
    let start = *certificate.validity().start();
    let end = *certificate.validity().end();
    if now < start {
        Some(format!("is not valid until {}", date(start)))
    } else if end < now {
        Some(format!("has expired on {}", date(end)))
    } else if end.since(now) <= NOTICE {
        Some(format!("expires on {}", date(end)))
    } else {
        None
    }
}

fn date(time: Timestamp) -> String {
    let seconds = i64::try_from(time.as_secs()).unwrap_or(i64::MAX);
    let time = jiff::Timestamp::from_second(seconds).unwrap_or(jiff::Timestamp::MAX);
    time.strftime("%Y-%m-%d %H:%M UTC").to_string()
}
