//! Sheets and accounts as text, in infinoted's formats.
//!
//! A back end that stores these texts keeps whatever fields later versions add.

use std::collections::HashSet;

use infinote_common::acl::Acl;
use infinote_common::xml::{Element, FileError, FileReader, Writer};
use infinote_common::{Error, ErrorCode};

use crate::storage::StoredAccount;

fn file(root: &'static str, write: impl FnOnce(&mut Writer)) -> String {
    let mut out = Writer::new();
    out.raw("<?xml version=\"1.0\"?>\n").open(root);
    write(&mut out);
    out.raw("\n").close().raw("\n");
    out.into_string()
}

/// Reads the sheets of a node.
///
/// # Errors
///
/// If the bytes are no `inf-acl` document, or a sheet is malformed.
pub fn read_acl(bytes: &[u8]) -> Result<Acl, FileError> {
    let mut sheets = Acl::new();
    FileReader::new(bytes, "inf-acl", &[])?.for_each(|element| match element.name() {
        "sheet" => sheets.read_sheet(element, "account"),
        _ => Ok(()),
    })?;
    // Applying the sheets leaves out the empty ones.
    let mut acl = Acl::new();
    acl.apply(&sheets);
    Ok(acl)
}

/// Writes the sheets of a node.
pub fn write_acl(acl: &Acl) -> String {
    file("inf-acl", |out| {
        for (account, sheet) in acl.iter() {
            sheet.write(out.raw("\n  ").open("sheet").attr("account", account));
            out.close();
        }
    })
}

fn read_account(element: &Element) -> Result<StoredAccount, Error> {
    let certificates =
        element.children_named("certificate").map(|subject| Ok(subject.text()?.trim().to_owned()));
    Ok(StoredAccount {
        id: element.get("id")?,
        name: element.get("name")?,
        certificates: certificates.collect::<Result<_, Error>>()?,
        password_hash: element.optional("password-argon2")?,
        legacy_password: element.optional("password-salt")?.zip(element.optional("password-hash")?),
        first_seen: element.optional("first-seen")?,
        last_seen: element.optional("last-seen")?,
    })
}

/// Reads a list of accounts.
///
/// # Errors
///
/// If the bytes are no such list, or two accounts share an id, a name or a certificate.
pub fn read_accounts(bytes: &[u8]) -> Result<Vec<StoredAccount>, FileError> {
    let mut accounts = Vec::new();
    // No stored account may have the id of the default one.
    let mut seen = HashSet::from([("id", "default".to_owned())]);
    FileReader::new(bytes, "inf-acl-account-list", &[])?.for_each(|element| {
        if element.name() != "account" {
            return Ok(());
        }
        let account = read_account(element)?;
        let mut unique = vec![("id", account.id.to_string()), ("name", account.name.clone())];
        for subject in &account.certificates {
            unique.push(("certificate", subject.clone()));
        }
        for (what, value) in unique {
            if !seen.insert((what, value.clone())) {
                return Err(Error::new(
                    ErrorCode::BAD_FILE,
                    format!("two accounts have the {what} {value:?}"),
                ));
            }
        }
        accounts.push(account);
        Ok(())
    })?;
    Ok(accounts)
}

/// Writes a list of accounts, with the hashes of their passwords.
pub fn write_accounts(accounts: &[StoredAccount]) -> String {
    file("inf-acl-account-list", |out| {
        for account in accounts {
            out.raw("\n  ").open("account").attr("id", &account.id).attr("name", &account.name);
            if let Some((salt, hash)) = &account.legacy_password {
                out.attr("password-salt", salt).attr("password-hash", hash);
            }
            out.attr_if_some("password-argon2", account.password_hash.as_ref());
            out.attr_if_some("first-seen", account.first_seen)
                .attr_if_some("last-seen", account.last_seen);
            for subject in &account.certificates {
                out.open("certificate").text(subject).close();
            }
            out.close();
        }
    })
}
