//! Tells a text that has been edited from another one that has taken its name.
//!
//! Notes have no identity that outlasts the server's run, so only their texts can tell.

/// So many stretches of the old text are looked for.
const SAMPLES: usize = 64;
/// A shorter text is too little to judge by.
const SHORTEST: usize = 8;

/// Whether at least about a quarter of `old` is still in `new`.
pub(super) fn resembles(old: &str, new: &str) -> bool {
    if old.len() < SHORTEST {
        return true;
    }
    let stretch_bytes = (old.len() / 4).clamp(3, 16);
    let step = (old.len() - stretch_bytes).div_ceil(SAMPLES);
    let mut tried = 0;
    let mut found = 0;
    for start in (0..=old.len() - stretch_bytes).step_by(step) {
        let stretch = old.floor_char_boundary(start)..old.ceil_char_boundary(start + stretch_bytes);
        tried += 1;
        if new.contains(&old[stretch]) {
            found += 1;
        }
    }
    4 * found >= tried
}

#[cfg(test)]
mod tests {
    use super::resembles;

    #[test]
    fn an_edited_text_resembles_the_old_one_and_another_does_not() {
        assert!(resembles("title\nBuy milk\nend\n", "Title\nBuy milk and eggs\n"));
        assert!(resembles("今日は牛乳を買います", "明日は牛乳を買いました"));
        assert!(resembles("short", ""));
        assert!(!resembles("title\nBuy milk\nend\n", "a wholly other note\n"));
        assert!(!resembles("title\nBuy milk\nend\n", ""));
    }
}
