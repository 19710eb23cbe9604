//! The names of subjects and issuers, spelled as infinoted spells them.

use x509_parser::prelude::{AttributeTypeAndValue, X509Name};

pub(super) fn common_name(name: &X509Name<'_>) -> Option<String> {
    name.iter_common_name().next()?.as_str().ok().map(String::from)
}

pub(super) fn distinguished_name(name: &X509Name<'_>) -> String {
    let mut parts = Vec::new();
    for part in name.iter() {
        let attributes: Vec<String> = part.iter().map(attribute).collect();
        parts.push(attributes.join("+"));
    }
    parts.join(",")
}

/// One `KEY=value`, with GnuTLS's keys and the escapes of RFC 4514.
fn attribute(attribute: &AttributeTypeAndValue<'_>) -> String {
    let oid = attribute.attr_type().to_id_string();
    let key = match oid.as_str() {
        "2.5.4.3" => "CN",
        "2.5.4.4" => "surName",
        "2.5.4.5" => "serialNumber",
        "2.5.4.6" => "C",
        "2.5.4.7" => "L",
        "2.5.4.8" => "ST",
        "2.5.4.9" => "street",
        "2.5.4.10" => "O",
        "2.5.4.11" => "OU",
        "2.5.4.12" => "title",
        "2.5.4.42" => "givenName",
        "0.9.2342.19200300.100.1.1" => "UID",
        "0.9.2342.19200300.100.1.25" => "DC",
        "1.2.840.113549.1.9.1" => "EMAIL",
        other => other,
    };
    let Ok(value) = attribute.as_str() else {
        return format!("{key}=#{}", data_encoding::HEXLOWER.encode(attribute.as_slice()));
    };
    let mut text = format!("{key}=");
    for (index, c) in value.char_indices() {
        let at_edge =
            (index == 0 && matches!(c, ' ' | '#')) || (index + 1 == value.len() && c == ' ');
        if at_edge || ",+\"\\<>;".contains(c) {
            text.push('\\');
        }
        text.push(c);
    }
    text
}
