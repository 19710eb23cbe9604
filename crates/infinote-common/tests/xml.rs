//! The XML reader and writer against each other, and against hostile input.
#![allow(clippy::unwrap_used)]

use infinote_common::xml::{FileReader, Item, Parser, Writer, XmlError, XmlLimits};
use proptest::prelude::*;

fn parse_in_pieces(bytes: &[u8], size: usize, limits: XmlLimits) -> Result<Vec<Item>, XmlError> {
    let mut parser = Parser::new(limits, &["group"]);
    let mut items = Vec::new();
    for piece in bytes.chunks(size) {
        parser.feed(piece);
        while let Some(item) = parser.next_item()? {
            items.push(item);
        }
    }
    Ok(items)
}

fn parse(text: &str) -> Result<Vec<Item>, XmlError> {
    parse_in_pieces(text.as_bytes(), usize::MAX, XmlLimits::default())
}

const ANY_TEXT: &str = "[\\x00-\\x7f<>&\"'\r\n\\]é日😀\u{fffe}\u{ffff}\u{feff}\u{85}]{0,12}";
const ATTRIBUTE: &str = "[ -~<>&\"'\r\n\té日😀\u{85}\u{2028}]{0,12}";

proptest! {
    #[test]
    fn what_is_written_is_read_back_wherever_it_is_cut(
        messages in prop::collection::vec((ATTRIBUTE, ANY_TEXT, ANY_TEXT), 1..4),
    ) {
        let mut out = Writer::new();
        out.open("stream").open("group");
        for (value, text, inner) in &messages {
            out.open("m").attr("a", value).text(text).open("c").text(inner).close().close();
        }
        let bytes = out.close().close().as_str().as_bytes();
        let whole = parse_in_pieces(bytes, bytes.len(), XmlLimits::default()).unwrap();
        prop_assert_eq!(whole.len(), messages.len() + 4);
        for (item, (value, text, inner)) in whole[2..].iter().zip(&messages) {
            let Item::Element(element) = item else { return Err(TestCaseError::fail("no element")) };
            prop_assert_eq!(element.attr("a"), Some(value.as_str()));
            prop_assert_eq!(element.text().unwrap(), text);
            prop_assert_eq!(element.children()[0].text().unwrap(), inner);
        }
        for size in 1..bytes.len() {
            prop_assert_eq!(&parse_in_pieces(bytes, size, XmlLimits::default()).unwrap(), &whole);
        }
    }

    #[test]
    fn noise_gives_the_same_result_however_it_is_cut(
        noise in "(<|>|/|a|group| |=|\"|'|!|--|\\?|\\[CDATA\\[|\\]\\]|&|;|#1|é){0,24}",
    ) {
        let bytes = format!("<s><a>{noise}</a>").into_bytes();
        let bytewise = parse_in_pieces(&bytes, 1, XmlLimits::default());
        prop_assert_eq!(bytewise, parse_in_pieces(&bytes, bytes.len(), XmlLimits::default()));
    }
}

#[test]
fn comments_cdata_and_line_ends_follow_xml() {
    let text = "<?xml version='1.0'?><s><!-- <x> --><m>a\r\nb\r<![CDATA[<&]]><?p ?>&#13;</m>";
    let items = parse_in_pieces(text.as_bytes(), 1, XmlLimits::default()).unwrap();
    assert!(matches!(&items[1], Item::Element(m) if m.text() == Ok("a\nb\n<&\r")));
}

#[test]
fn malformed_input_is_refused() {
    let cases = ["<m>&nbsp;</m>", "<m>&#1;</m>", "<m>\u{1}</m>", "<m></n>", "<m a='1' a='2'/>"];
    for bad in cases.into_iter().chain(["<m a=1/>", "<!DOCTYPE x>", "<1/>", "<m a='<'/>", "<>"]) {
        assert!(matches!(parse(&format!("<s>{bad}")), Err(XmlError::Malformed(_))), "{bad}");
    }
    assert!(parse("GET / HTTP/1.1").is_err());
}

#[test]
fn a_surrogate_spoils_only_its_message() {
    let items = parse("<s><m><uchar codepoint='55296'/></m><n/>").unwrap();
    assert!(matches!(&items[1], Item::Element(m) if m.text().is_err()));
    assert_eq!(items.len(), 3);
}

#[test]
fn limits_apply_before_a_message_ends() {
    let mut limits = XmlLimits::default();
    (limits.message_bytes, limits.depth, limits.attributes, limits.nodes) = (100, 3, 2, 5);
    let refusal = |text: String| parse_in_pieces(text.as_bytes(), 7, limits).unwrap_err();
    assert_eq!(refusal(format!("<s><m>{}", "x".repeat(200))), XmlError::TooLong(100));
    assert_eq!(refusal("<s><a><a><a><a>".into()), XmlError::TooDeep(3));
    assert_eq!(refusal("<s><a a='' b='' c=''>".into()), XmlError::TooManyAttributes(2));
    assert_eq!(refusal(format!("<s><m>{}", "<a/>".repeat(6))), XmlError::TooManyNodes(5));
    let many = format!("<s><group>{}{}", "<m>text</m>".repeat(100), " ".repeat(500));
    assert_eq!(parse_in_pieces(many.as_bytes(), 7, limits).unwrap().len(), 102);
}

#[test]
fn a_file_error_names_its_line() {
    let read =
        |file: &[u8]| FileReader::new(file, "r", &[])?.for_each(|e| e.get::<u32>("n").map(drop));
    assert_eq!(read(b"\n<r>\n<e n='1'/></r>\n"), Ok(()));
    assert!(read(b"<r>\n\n<e/></r>").unwrap_err().to_string().starts_with("line 3: <e> lacks"));
    assert_eq!(read(b"<r>\n<e n='1'/>").unwrap_err().to_string(), "line 2: the file is cut short");
}

#[test]
fn a_run_of_elements_is_read_whole_or_not_at_all() {
    let names = |xml| {
        infinote_common::xml::parse(xml)
            .map(|all| all.iter().map(|one| one.name()).collect::<String>())
    };
    assert_eq!((names(""), names("<a/> <b><c/></b>")), (Ok("".into()), Ok("ab".into())));
    for broken in
        ["<a/><b>", "<a/><b", "<a/></messages>", "<a/></messages><b/>", "<messages>", "<!--"]
    {
        assert!(names(broken).is_err(), "{broken}");
    }
}
