//! Users and the table of them.

use std::collections::{BTreeMap, HashMap, btree_map};
use std::fmt;

use crate::xml::{Element, FromAttribute, ToAttribute, Writer};
use crate::{Error, ErrorCode, PeerId, UserId};

/// Whether a user is there.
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
    pub fn read(element: &Element, origin: Origin) -> Result<Self, Error> {
        let status = element.optional("status")?.unwrap_or(UserStatus::Active);
        Ok(Self::new(element.get("id")?, element.get::<String>("name")?, status, origin))
    }

    /// Writes those attributes.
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

    /// Where the user has joined from; nothing if they are unavailable.
    pub fn origin(&self) -> Option<Origin> {
        self.is_available().then_some(self.origin)
    }

    /// Whether the user has joined from this process.
    pub fn is_local(&self) -> bool {
        self.origin() == Some(Origin::Local)
    }
}

/// Everybody who has ever been in a session. Users leave but are never removed.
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
    /// The user with this id.
    pub fn get(&self, id: UserId) -> Option<&User> {
        self.users.get(&id)
    }

    /// The user with exactly this name.
    pub fn by_name(&self, name: &str) -> Option<&User> {
        self.get(*self.by_name.get(name)?)
    }

    /// All users by ascending id.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &User> {
        self.users.values()
    }

    /// The user `id`, provided that they are joined from `origin`.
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
    pub fn check_author(&self, id: UserId) -> Result<UserId, Error> {
        match id == UserId::NOBODY || self.users.contains_key(&id) {
            true => Ok(id),
            false => Err(Error::new(ErrorCode::NO_SUCH_USER, format!("there is no author {id}"))),
        }
    }

    /// The id that a join under `name` gets: the old one if that user has left, else a new one.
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
    #[doc(hidden)]
    pub fn check(&self, user: &User) -> Result<(), Error> {
        let taken = |code, what: String| Err(Error::new(code, format!("{what} is taken")));
        if user.id == UserId::NOBODY {
            Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a user cannot have the id 0"))
        } else if self.get(user.id).is_some_and(User::is_available) {
            taken(ErrorCode::SYNC_USER_ID_TAKEN, format!("the user id {}", user.id))
        } else if self.by_name.get(&user.name).is_some_and(|id| *id != user.id) {
            taken(ErrorCode::SYNC_USER_NAME_TAKEN, format!("the user name {:?}", user.name))
        } else {
            Ok(())
        }
    }

    /// Adds a user, or brings back an unavailable one of the same id.
    pub fn insert(&mut self, user: User) -> Result<(), Error> {
        self.check(&user)?;
        if let Some(former) = self.users.get(&user.id) {
            self.by_name.remove(&former.name);
        }
        self.by_name.insert(user.name.clone(), user.id);
        self.users.insert(user.id, user);
        Ok(())
    }

    /// Changes a user's status, and tells whether it was another before.
    pub fn set_status(&mut self, id: UserId, status: UserStatus) -> bool {
        let user = self.users.get_mut(&id);
        user.is_some_and(|user| std::mem::replace(&mut user.status, status) != status)
    }
}
