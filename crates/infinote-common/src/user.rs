//! Users and the table of them.

use std::collections::{BTreeMap, HashMap, btree_map};
use std::fmt;

use crate::xml::{Element, FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode, PeerId, UserId};

/// Whether a user is there.
#[doc(alias = "InfUserStatus")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UserStatus {
    /// Joined, and looking at the note.
    Active,
    /// Joined, but busy elsewhere.
    Inactive,
    /// Gone. The name is free for a rejoin.
    Unavailable,
}

impl UserStatus {
    /// The name on the wire.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Inactive => "inactive",
            Self::Unavailable => "unavailable",
        }
    }
}

impl fmt::Display for UserStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl FromAttribute for UserStatus {
    fn from_attribute(value: &str) -> Result<Self, ErrorCode> {
        let all = [Self::Active, Self::Inactive, Self::Unavailable];
        all.into_iter().find(|status| status.as_str() == value).ok_or(ErrorCode::BAD_ATTRIBUTE)
    }
}

impl ToAttribute for UserStatus {
    fn to_attribute(&self, out: &mut String) {
        out.push_str(self.as_str());
    }
}

/// Where a user's messages come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// This process.
    Local,
    /// A connection.
    Peer(PeerId),
}

/// A participant of a session.
#[doc(alias = "InfUser")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct User {
    id: UserId,
    name: String,
    status: UserStatus,
    origin: Origin,
}

impl User {
    /// A user who is in no table yet.
    pub fn new(id: UserId, name: impl Into<String>, status: UserStatus, origin: Origin) -> Self {
        Self { id, name: name.into(), status, origin }
    }

    /// Reads the `id`, `name` and `status` of `sync-user`, `user-join` or `user-rejoin`.
    ///
    /// # Errors
    ///
    /// If `id` or `name` is missing, or an attribute is malformed.
    pub fn read(element: &Element, origin: Origin) -> Result<Self, Error> {
        let status = element.optional("status")?.unwrap_or(UserStatus::Active);
        Ok(Self::new(element.get("id")?, element.get::<String>("name")?, status, origin))
    }

    /// Writes `id`, `name` and `status` as attributes of the element that was just opened.
    pub fn write(&self, out: &mut Writer) {
        out.attr("id", self.id).attr("name", self.name()).attr("status", self.status);
    }

    /// The id, unique in the session.
    pub fn id(&self) -> UserId {
        self.id
    }

    /// The name, unique in the session.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the user is there.
    pub fn status(&self) -> UserStatus {
        self.status
    }

    /// Whether the user is active or inactive.
    pub fn is_available(&self) -> bool {
        self.status != UserStatus::Unavailable
    }

    /// Where the user has joined from, or `None` if they are unavailable.
    pub fn origin(&self) -> Option<Origin> {
        self.is_available().then_some(self.origin)
    }

    /// Whether the user has joined from this process.
    pub fn is_local(&self) -> bool {
        self.origin() == Some(Origin::Local)
    }
}

/// Everybody who has ever been in a session. Users leave but are never removed.
///
/// ```
/// use infinote_common::{Origin, User, UserId, UserStatus, UserTable};
///
/// let mut users = UserTable::default();
/// users.insert(User::new(UserId(1), "user-a", UserStatus::Active, Origin::Local))?;
/// users.set_status(UserId(1), UserStatus::Unavailable);
/// assert_eq!(users.by_name("user-a").map(User::is_available), Some(false));
/// # Ok::<(), infinote_common::Error>(())
/// ```
#[doc(alias = "InfUserTable")]
#[derive(Clone, Debug, Default)]
pub struct UserTable {
    users: BTreeMap<UserId, User>,
    by_name: HashMap<String, UserId>,
}

impl<'a> IntoIterator for &'a UserTable {
    type Item = &'a User;
    type IntoIter = btree_map::Values<'a, UserId, User>;

    fn into_iter(self) -> Self::IntoIter {
        self.users.values()
    }
}

impl UserTable {
    /// The user with this id, or `None` if there has never been one.
    pub fn get(&self, id: UserId) -> Option<&User> {
        self.users.get(&id)
    }

    /// The user with exactly this name, or `None` if there is none.
    pub fn by_name(&self, name: &str) -> Option<&User> {
        self.get(*self.by_name.get(name)?)
    }

    /// All users by ascending id.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &User> {
        self.users.values()
    }

    /// The user `id`, provided that they are joined from `origin`.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_USER`] for an unknown id, and [`ErrorCode::USER_NOT_JOINED`] if the
    /// user has left or has joined from elsewhere.
    pub fn joined_from(&self, id: UserId, origin: Origin) -> Result<&User, Error> {
        match self.get(id) {
            Some(user) if user.origin() == Some(origin) => Ok(user),
            Some(_) => Err(Error::new(
                ErrorCode::USER_NOT_JOINED,
                format!("user {id} has not joined from here"),
            )),
            None => Err(Error::new(ErrorCode::NO_SUCH_USER, format!("there is no user {id}"))),
        }
    }

    /// Checks that `id` may be the author of a text: a known user, or nobody.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::NO_SUCH_USER`] if it is neither.
    pub fn check_author(&self, id: UserId) -> Result<UserId, Error> {
        if id != UserId::NOBODY && !self.users.contains_key(&id) {
            return Err(Error::new(ErrorCode::NO_SUCH_USER, format!("there is no author {id}")));
        }
        Ok(id)
    }

    /// The id that a join under `name` gets: the old one if that user has left, else a new one.
    // For infinote-client, which has to know the id before the server answers.
    #[doc(hidden)]
    pub fn id_for_join(&self, name: &str) -> Result<UserId, Error> {
        match self.by_name(name) {
            Some(user) if user.is_available() => {
                Err(Error::new(ErrorCode::USER_NAME_IN_USE, format!("the name {name:?} is in use")))
            }
            Some(user) => Ok(user.id),
            None => {
                let highest = self.users.keys().next_back().map_or(0, |id| id.0);
                let next = highest.checked_add(1).map(UserId);
                next.ok_or_else(|| Error::new(ErrorCode::USER_FAILED, "no user id is left"))
            }
        }
    }

    /// Checks that [`insert`](Self::insert) would take `user`.
    pub(crate) fn check(&self, user: &User) -> Result<(), Error> {
        if user.id == UserId::NOBODY {
            return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a user cannot have the id 0"));
        }
        if self.get(user.id).is_some_and(User::is_available) {
            let message = format!("the user id {} is taken", user.id);
            return Err(Error::new(ErrorCode::SYNC_USER_ID_TAKEN, message));
        }
        if self.by_name.get(&user.name).is_some_and(|id| *id != user.id) {
            let message = format!("the user name {:?} is taken", user.name);
            return Err(Error::new(ErrorCode::SYNC_USER_NAME_TAKEN, message));
        }
        Ok(())
    }

    /// Adds a user, or brings back an unavailable one of the same id.
    ///
    /// # Errors
    ///
    /// [`ErrorCode::BAD_ATTRIBUTE`] for the id 0, [`ErrorCode::SYNC_USER_ID_TAKEN`] if an available
    /// user has the id, and [`ErrorCode::SYNC_USER_NAME_TAKEN`] if another user has the name.
    pub fn insert(&mut self, user: User) -> Result<(), Error> {
        self.check(&user)?;
        // The user may come back under another name.
        if let Some(former) = self.users.get(&user.id) {
            self.by_name.remove(&former.name);
        }
        self.by_name.insert(user.name.clone(), user.id);
        self.users.insert(user.id, user);
        Ok(())
    }

    /// Sets a user's status, and tells whether that changed it. An unknown id changes nothing.
    pub fn set_status(&mut self, id: UserId, status: UserStatus) -> bool {
        let Some(user) = self.users.get_mut(&id) else { return false };
        let is_change = user.status != status;
        user.status = status;
        is_change
    }
}
