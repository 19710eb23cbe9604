//! Short cuts for tags and text as programs write them. Whatever they decline goes the general way.

use super::Element;

/// The longest name that is accepted, here and on the general way.
pub(super) const MAX_NAME_BYTES: usize = 256;
/// How far the end of a tag is looked for.
const SHORT_TAG_BYTES: usize = 256;
/// Above this length, the general way's vectorised searches are worth their start.
const SHORT_TEXT_BYTES: usize = 16;

/// The byte can start a name.
const NAME_START: u8 = 1;
/// The byte can be part of a name.
const NAME: u8 = 2;
/// The byte stands for itself in an attribute's value.
const VALUE: u8 = 4;
/// The byte neither ends a tag nor starts a quotation.
const INSIDE_TAG: u8 = 8;

/// The classes of each byte, as a set of the bits above.
static CLASSES: [u8; 256] = {
    let mut classes = [INSIDE_TAG; 256];
    let mut byte = b' ';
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

/// How many bytes at the start are of `class`.
#[inline]
fn span(bytes: &[u8], class: u8) -> usize {
    bytes.iter().position(|byte| CLASSES[usize::from(*byte)] & class == 0).unwrap_or(bytes.len())
}

/// The name at the start of `text`, and the rest.
#[inline]
fn split_name(text: &str) -> Option<(&str, &str)> {
    let first = *text.as_bytes().first()?;
    if CLASSES[usize::from(first)] & NAME_START == 0 {
        return None;
    }
    let length = span(text.as_bytes(), NAME);
    if length > MAX_NAME_BYTES {
        return None;
    }
    text.split_at_checked(length)
}

/// Where the `>` of a short tag is, or `None` if the tag is long or incomplete.
#[inline]
pub(super) fn tag_end(bytes: &[u8]) -> Option<usize> {
    let bytes = &bytes[..bytes.len().min(SHORT_TAG_BYTES)];
    let mut at = 0;
    loop {
        at += span(&bytes[at..], INSIDE_TAG);
        let stop = *bytes.get(at)?;
        if stop == b'>' {
            return Some(at);
        }
        // It is a quote. A `>` before its partner does not end the tag.
        let quoted = bytes[at + 1..].iter().position(|byte| *byte == stop)?;
        at += quoted + 2;
    }
}

/// Reads `name a="1" b='2'`, with single spaces and nothing to unescape.
///
/// `None` is no verdict: the general way reads the tag, or says what is wrong with it.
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
        // `after` is `="`, the value, and the closing quote.
        element.attributes.push((name.into(), after.get(2..2 + end)?.into()));
        rest = after.get(3 + end..)?;
    }
    Some(element)
}

/// Whether `raw` is short and stands for itself: line feeds, and printable ASCII other than `&`.
#[inline]
pub(super) fn is_text(raw: &[u8]) -> bool {
    raw.len() <= SHORT_TEXT_BYTES
        && raw.iter().all(|byte| matches!(byte, b'\n' | b' '..=b'%' | b'\''..=b'~'))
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
