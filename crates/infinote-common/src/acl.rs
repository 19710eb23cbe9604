//! Accounts, permissions and the sheets that connect them.

mod permission;

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub use permission::Permission;
use permission::TABLE;

use crate::xml::{Element, FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode};

impl Permission {
    /// All permissions, in the order in which they are written.
    pub fn all() -> impl Iterator<Item = Self> {
        TABLE.iter().map(|(permission, ..)| *permission)
    }

    /// The name on the wire, such as `can-join-user`.
    pub fn as_str(self) -> &'static str {
        let (_, name, _) = TABLE[self as usize];
        name
    }

    /// What holds when no sheet decides.
    pub fn default_value(self) -> bool {
        let (_, _, default) = TABLE[self as usize];
        default
    }

    /// The permission's bit in a [`Sheet`].
    fn bit(self) -> u32 {
        1 << self as u32
    }
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromStr for Permission {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::all().find(|permission| permission.as_str() == name).ok_or_else(|| {
            Error::new(ErrorCode::BAD_ATTRIBUTE, format!("there is no permission {name:?}"))
        })
    }
}

/// The opaque id of an account. The default is the account `default`, everybody's fallback.
#[doc(alias = "InfAclAccountId")]
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccountId(Option<Arc<str>>);

impl AccountId {
    /// The account of everybody who has no other.
    pub const DEFAULT: Self = Self(None);

    /// An id by its text.
    pub fn new(id: &str) -> Self {
        if id == "default" { Self::DEFAULT } else { Self(Some(id.into())) }
    }

    /// The id as text.
    pub fn as_str(&self) -> &str {
        self.0.as_deref().unwrap_or("default")
    }

    /// Whether this is [`AccountId::DEFAULT`].
    pub fn is_default(&self) -> bool {
        self.0.is_none()
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromAttribute for AccountId {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        Ok(Self::new(value))
    }
}

impl ToAttribute for AccountId {
    fn to_attribute(&self, out: &mut String) {
        self.as_str().to_attribute(out);
    }
}

/// An account with its name. The default is the nameless account `default`.
#[doc(alias = "InfAclAccount")]
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Account {
    id: AccountId,
    name: Option<String>,
}

impl Account {
    /// An account with a name.
    pub fn new(id: AccountId, name: impl Into<String>) -> Self {
        Self { id, name: Some(name.into()) }
    }

    /// The id that sheets use.
    pub fn id(&self) -> &AccountId {
        &self.id
    }

    /// The name that people use, or `None` if the account has none or it was not sent.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(crate) fn read(element: &Element) -> Result<Self, Error> {
        Ok(Self { id: element.get("id")?, name: element.optional("name")? })
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        out.attr("id", &self.id).attr_if_some("name", self.name());
    }
}

/// One account's settings on one node. Each permission is granted, denied or left undecided.
#[doc(alias = "InfAclSheet")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sheet {
    /// A bit for each permission that is granted or denied.
    decided: u32,
    /// Those of them that are granted.
    granted: u32,
}

impl Sheet {
    /// A sheet that decides nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// A sheet that grants, or denies, everything.
    pub fn all(granted: bool) -> Self {
        let mut sheet = Self::new();
        for permission in Permission::all() {
            sheet.set(permission, Some(granted));
        }
        sheet
    }

    /// This sheet with one more decision.
    #[must_use]
    pub fn with(mut self, permission: Permission, granted: bool) -> Self {
        self.set(permission, Some(granted));
        self
    }

    /// This sheet with its gaps filled by the built-in defaults.
    #[must_use]
    pub fn with_defaults(self) -> Self {
        let mut sheet = self;
        for permission in Permission::all() {
            if self.get(permission).is_none() {
                sheet.set(permission, Some(permission.default_value()));
            }
        }
        sheet
    }

    /// Whether the sheet grants `permission`, or `None` if it leaves that undecided.
    pub fn get(self, permission: Permission) -> Option<bool> {
        if self.decided & permission.bit() == 0 {
            return None;
        }
        Some(self.granted & permission.bit() != 0)
    }

    /// Grants, denies or stops deciding `permission`.
    pub fn set(&mut self, permission: Permission, granted: Option<bool>) {
        let bit = permission.bit();
        self.decided &= !bit;
        self.granted &= !bit;
        if granted.is_some() {
            self.decided |= bit;
        }
        if granted == Some(true) {
            self.granted |= bit;
        }
    }

    /// Each permission that the sheet decides, and whether it is granted.
    pub fn iter(self) -> impl Iterator<Item = (Permission, bool)> {
        Permission::all().filter_map(move |permission| Some((permission, self.get(permission)?)))
    }

    /// Whether the sheet decides nothing.
    pub fn is_empty(self) -> bool {
        self.decided == 0
    }

    /// Reads the permission attributes of `element`.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::BAD_ATTRIBUTE`] if one is neither `yes` nor `no`.
    pub fn read(element: &Element) -> Result<Self, Error> {
        let mut sheet = Self::new();
        for permission in Permission::all() {
            sheet.set(permission, element.optional(permission.as_str())?);
        }
        Ok(sheet)
    }

    /// Writes the permission attributes.
    pub fn write(self, out: &mut Writer) {
        for (permission, granted) in self.iter() {
            out.attr(permission.as_str(), granted);
        }
    }
}

/// The sheets of one node, or a change to them, in which an empty sheet means "delete".
///
/// ```
/// use infinote_common::acl::{AccountId, Acl, Permission, Sheet};
///
/// let editor = AccountId::new("editor");
/// let acl = Acl::new()
///     .with(AccountId::DEFAULT, Sheet::new().with(Permission::JoinUser, false))
///     .with(editor.clone(), Sheet::new().with(Permission::JoinUser, true));
/// assert_eq!(acl.decide(&editor, Permission::JoinUser), Some(true));
/// assert_eq!(acl.decide(&AccountId::new("other"), Permission::JoinUser), Some(false));
/// assert_eq!(acl.decide(&editor, Permission::SetAcl), None);
/// ```
#[doc(alias = "InfAclSheetSet")]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Acl(BTreeMap<AccountId, Sheet>);

impl Acl {
    /// No sheets.
    pub fn new() -> Self {
        Self::default()
    }

    /// These sheets, with `sheet` in place of the account's former one.
    #[must_use]
    pub fn with(mut self, account: AccountId, sheet: Sheet) -> Self {
        self.0.insert(account, sheet);
        self
    }

    /// The sheet of `account`, which is empty if it has none.
    pub fn sheet(&self, account: &AccountId) -> Sheet {
        self.0.get(account).copied().unwrap_or_default()
    }

    /// All sheets.
    pub fn iter(&self) -> impl Iterator<Item = (&AccountId, Sheet)> {
        self.0.iter().map(|(account, sheet)| (account, *sheet))
    }

    /// Whether there is no sheet.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Replaces the sheets that `change` mentions, and deletes those that it leaves empty.
    pub fn apply(&mut self, change: &Acl) {
        self.0.extend(change.0.clone());
        self.0.retain(|_, sheet| !sheet.is_empty());
    }

    /// Only the sheets that concern `account`: its own and the default one.
    #[must_use]
    pub fn seen_by(&self, account: &AccountId) -> Self {
        let seen = self.iter().filter(|(id, _)| id.is_default() || *id == account);
        seen.map(|(id, sheet)| (id.clone(), sheet)).collect()
    }

    /// What this node says of `permission`: the account's sheet first, then the default one.
    ///
    /// `None` if neither decides, which leaves it to the node's parent.
    pub fn decide(&self, account: &AccountId, permission: Permission) -> Option<bool> {
        let own = self.sheet(account).get(permission);
        own.or_else(|| self.sheet(&AccountId::DEFAULT).get(permission))
    }

    /// Adds a `<sheet>`, whose account stands in the attribute `key`.
    // For infinote-server, which reads files of sheets.
    #[doc(hidden)]
    pub fn read_sheet(&mut self, element: &Element, key: &str) -> Result<(), Error> {
        let account: AccountId = element.get(key)?;
        let former = self.0.insert(account.clone(), Sheet::read(element)?);
        if former.is_some() {
            let message = format!("the account {:?} has two sheets", account.as_str());
            return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, message));
        }
        Ok(())
    }

    /// Reads the `<acl>` child of `parent`, which may be missing.
    pub(crate) fn read(parent: &Element) -> Result<Self, Error> {
        let mut acl = Self::new();
        if let Some(sheets) = parent.child("acl") {
            for sheet in sheets.children_named("sheet") {
                acl.read_sheet(sheet, "id")?;
            }
        }
        Ok(acl)
    }

    pub(crate) fn write(&self, out: &mut Writer) {
        if self.is_empty() {
            return;
        }
        out.open("acl");
        for (account, sheet) in self.iter() {
            out.open("sheet").attr("id", account);
            sheet.write(out);
            out.close();
        }
        out.close();
    }
}

impl FromIterator<(AccountId, Sheet)> for Acl {
    fn from_iter<I: IntoIterator<Item = (AccountId, Sheet)>>(sheets: I) -> Self {
        Self(sheets.into_iter().collect())
    }
}
