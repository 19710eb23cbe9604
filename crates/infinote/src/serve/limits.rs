//! The section `[limits]`.

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use anyhow::Result;
use infinote_adopted::wire::MAX_REPEAT;
use infinote_server::Limits;

use super::settings::Section;

/// Below this, a few connections use the budget up.
const LEAST_MEMORY: usize = 1 << 20;

fn plain_number<T: FromStr<Err: Display>>(
    section: Section<'_>,
    key: &'static str,
) -> Result<Option<T>> {
    section
        .parsed(key)
        .map_err(|error| anyhow::anyhow!("{error:#}; give a whole number without a unit"))
}

/// Like [`plain_number`], but it warns of a 0.
fn number<T>(section: Section<'_>, key: &'static str) -> Result<Option<T>>
where
    T: FromStr<Err: Display> + Default + PartialEq,
{
    let number = plain_number(section, key)?;
    if number == Some(T::default()) {
        section.warn(key, "0 allows nothing; it does not mean \"no limit\"");
    }
    Ok(number)
}

/// Replaces `limit` if the key is set.
fn update<T>(section: Section<'_>, key: &'static str, limit: &mut T) -> Result<()>
where
    T: FromStr<Err: Display> + Default + PartialEq,
{
    if let Some(number) = number(section, key)? {
        *limit = number;
    }
    Ok(())
}

pub fn read(section: Section<'_>) -> Result<Limits> {
    let mut limits = Limits::default();
    for (key, limit) in [
        ("message-bytes", &mut limits.xml.message_bytes),
        ("message-nodes", &mut limits.xml.nodes),
        ("nesting", &mut limits.xml.depth),
        ("attributes", &mut limits.xml.attributes),
        ("name-bytes", &mut limits.name_bytes),
        ("tree-depth", &mut limits.tree_depth),
        ("folder-nodes", &mut limits.folder_nodes),
        ("nodes", &mut limits.nodes),
        ("concurrent-pairs", &mut limits.sequencer.concurrent_pairs),
        ("undo-bytes", &mut limits.sequencer.undo_bytes),
        ("users", &mut limits.users),
        ("subscriptions", &mut limits.subscriptions),
        ("connections", &mut limits.connections),
        ("connections-per-address", &mut limits.connections_per_address),
        ("outbox-bytes", &mut limits.outbox_bytes),
        ("history-bytes", &mut limits.history_bytes),
    ] {
        update(section, key, limit)?;
    }
    for (key, limit) in [
        ("login-seconds", &mut limits.login_time),
        ("stall-seconds", &mut limits.stall_time),
        ("message-seconds", &mut limits.message_time),
    ] {
        if let Some(seconds) = number::<u32>(section, key)? {
            *limit = Duration::from_secs(seconds.into());
        }
    }
    update(section, "lag", &mut limits.sequencer.lag)?;
    update(section, "pace-bytes", &mut limits.pace_bytes)?;
    update(section, "document-chars", &mut limits.document_chars.0)?;
    update(section, "num", &mut limits.repeat)?;
    limits.memory_bytes = plain_number(section, "memory-bytes")?;
    limits.root_bytes = number(section, "root-bytes")?;
    limits.stored_history_bytes = number(section, "stored-history-bytes")?;

    if limits.repeat > MAX_REPEAT {
        section.warn("num", format!("more than {MAX_REPEAT} is never allowed"));
    }
    if limits.xml.depth > 500 {
        return Err(section.error("nesting", "more than 500 could overflow the stack"));
    }
    if limits.memory_bytes.is_some_and(|bytes| bytes < LEAST_MEMORY) {
        let cause = format!("it is a number of bytes, and must be at least {LEAST_MEMORY}");
        return Err(section.error("memory-bytes", cause));
    }
    Ok(limits)
}
