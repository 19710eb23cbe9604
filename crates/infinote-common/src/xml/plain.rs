//! Short cuts for tags and text as programs write them. Whatever they decline goes the general way.

use super::Element;

const NAME_START: u8 = 1;
const NAME: u8 = 2;
const VALUE: u8 = 4;
const INSIDE_TAG: u8 = 8;

static CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([INSIDE_TAG; 256], b' ');
    while byte <= b'~' {
        classes[byte as usize] = match byte {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => NAME_START | NAME | VALUE | INSIDE_TAG,
            b'0'..=b'9' | b'-' | b':' | b'.' => NAME | VALUE | INSIDE_TAG,
            b'"' | b'\'' | b'>' => 0,
            b'&' | b'<' => INSIDE_TAG,
            _ => VALUE | INSIDE_TAG,
        };
        byte += 1;
    }
    classes
};

#[inline]
fn span(bytes: &[u8], class: u8) -> usize {
    bytes.iter().position(|byte| CLASSES[usize::from(*byte)] & class == 0).unwrap_or(bytes.len())
}

#[inline]
fn split_name(text: &str) -> Option<(&str, &str)> {
    let starts_well = CLASSES[usize::from(*text.as_bytes().first()?)] & NAME_START != 0;
    text.split_at_checked(span(text.as_bytes(), NAME))
        .filter(|(name, _)| starts_well && name.len() <= 256)
}

/// Where the `>` of a short tag is.
#[inline]
pub(super) fn tag_end(bytes: &[u8]) -> Option<usize> {
    let (bytes, mut at) = (&bytes[..bytes.len().min(256)], 0);
    loop {
        at += span(&bytes[at..], INSIDE_TAG);
        match *bytes.get(at)? {
            b'>' => return Some(at),
            quote => at += 2 + bytes[at + 1..].iter().position(|byte| *byte == quote)?,
        }
    }
}

#[inline]
pub(super) fn read_tag(tag: &str, max_attributes: usize) -> Option<Element> {
    let (name, mut rest) = split_name(tag)?;
    let mut element = Element::new(name);
    while !rest.is_empty() {
        let (name, after) = split_name(rest.strip_prefix(' ')?)?;
        let [b'=', quote @ (b'"' | b'\''), quoted @ ..] = after.as_bytes() else { return None };
        let end = span(quoted, VALUE);
        if quoted.get(end) != Some(quote)
            || element.attributes.len() == max_attributes
            || element.attr(name).is_some()
        {
            return None;
        }
        element.attributes.push((name.into(), after.get(2..2 + end)?.into()));
        rest = after.get(3 + end..)?;
    }
    Some(element)
}

/// Whether it is short, and stands for itself.
#[inline]
pub(super) fn is_text(raw: &[u8]) -> bool {
    raw.len() <= 16 && raw.iter().all(|byte| matches!(byte, b'\n' | b' '..=b'%' | b'\''..=b'~'))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use quick_xml::parser::{ElementParser, Parser};

    proptest! {
        #[test]
        fn the_short_cuts_agree_with_the_general_way(tag in r#"[a1é]{1,2}( [ab1]=["'][a >&é"']{0,2}["'] ?){0,3}>?"#) {
            prop_assert_eq!(super::tag_end(tag.as_bytes()), ElementParser::default().feed(tag.as_bytes()));
            if let Some(element) = super::read_tag(&tag, 2) {
                prop_assert_eq!(Ok(element), crate::xml::tokens::read_any_tag(&tag, 2));
            }
        }
    }
}
