//! Asking to join, and hearing of joins.

use super::{Session, SessionCore, SessionEvent, SessionType};
use crate::xml::{Element, ToAttribute};
use crate::{
    Error, ErrorCode, Origin, PeerId, Seq, Timestamp, User, UserId, UserStatus, UserTable,
};

/// The user that somebody wants to be.
///
/// ```
/// use infinote_common::UserStatus;
/// use infinote_common::session::JoinRequest;
///
/// let request = JoinRequest::new("user-a").with("status", UserStatus::Inactive);
/// assert_eq!(request.into_element().attr("status"), Some("inactive"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JoinRequest(Element);

impl JoinRequest {
    /// An active user of this name.
    pub fn new(name: &str) -> Self {
        Self(Element::new("user-join")).with("name", name).with("status", UserStatus::Active)
    }

    /// Sets an attribute: `status`, or one of the session's type, such as the `hue` of a text.
    #[must_use]
    pub fn with(mut self, attribute: &str, value: impl ToAttribute) -> Self {
        self.0.set_attr(attribute, value);
        self
    }

    /// The name asked for.
    pub fn name(&self) -> &str {
        self.0.attr("name").unwrap_or_default()
    }

    /// The `user-join` element.
    pub fn into_element(self) -> Element {
        self.0
    }

    /// As a host, checks the common attributes of a `user-join` and picks the user's id.
    // For infinote-server, whose texts have no session object.
    #[doc(hidden)]
    pub fn user_for(request: &Element, users: &UserTable, origin: Origin) -> Result<User, Error> {
        let name: String = request.get("name")?;
        let id = users.id_for_join(&name)?;
        let status = request.optional("status")?.unwrap_or(UserStatus::Active);
        if request.attr("id").is_some() || status == UserStatus::Unavailable {
            let message = "a joining user cannot choose an id or be unavailable";
            return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, message));
        }
        Ok(User::new(id, name, status, origin))
    }
}

/// An active user of this name.
impl<T: AsRef<str>> From<T> for JoinRequest {
    fn from(name: T) -> Self {
        Self::new(name.as_ref())
    }
}

pub(super) fn request<S: SessionType + ?Sized>(
    session: &mut S,
    request: JoinRequest,
) -> Result<u32, Error> {
    session.core().check_running()?;
    if session.core().sequence_id.is_none() {
        let message = "the answer cannot be recognised without `SessionCore::set_sequence_id`";
        return Err(Error::new(ErrorCode::BAD_SEQ, message));
    }
    let number = session.core().next_join;
    let mut request = request.with("seq", number).into_element();
    session.complete_join(&mut request);
    let core = session.core_mut();
    core.next_join = number.wrapping_add(1);
    core.pending_joins.push(number);
    request.write(core.broadcast());
    Ok(number)
}

/// The number of the own request that `message` answers, which is then no longer pending.
fn take_answered(core: &mut SessionCore, message: &Element) -> Option<u32> {
    let seq: Seq = message.get("seq").ok()?;
    // Every subscriber sees the answer, with the `seq` of the one who asked.
    if core.sequence_id != Some(seq.peer) {
        return None;
    }
    let index = core.pending_joins.iter().position(|number| *number == seq.number)?;
    Some(core.pending_joins.swap_remove(index))
}

/// As the host, answers the `user-join` of a subscriber.
pub(super) fn answer<S: SessionType + ?Sized>(
    session: &mut S,
    from: PeerId,
    request: &Element,
    now: Timestamp,
) -> Result<(), Error> {
    let seq = Seq::answering(from, request)?;
    match session.admit(request, Origin::Peer(from), seq, now) {
        Ok((_, announcement)) => {
            session.core_mut().broadcast().raw(announcement.as_str());
        }
        Err(error) => session.core_mut().send(from, |out| error.write("request-failed", seq, out)),
    }
    Ok(())
}

/// Takes the host's announcement of a join, which may answer an own request.
pub(super) fn receive_join<S: SessionType + ?Sized>(
    session: &mut S,
    from: PeerId,
    message: &Element,
    now: Timestamp,
) -> Result<(), Error> {
    let own = take_answered(session.core_mut(), message);
    let origin = if own.is_some() { Origin::Local } else { Origin::Peer(from) };
    let joined = add_announced_user(session, message, origin, now);
    if let Some(number) = own {
        session.core_mut().events.push_back(SessionEvent::JoinAnswered(number, joined.clone()));
    }
    joined.map(drop)
}

fn add_announced_user<S: SessionType + ?Sized>(
    session: &mut S,
    message: &Element,
    origin: Origin,
    now: Timestamp,
) -> Result<UserId, Error> {
    let user = User::read(message, origin)?;
    if !user.is_available() {
        return Err(Error::new(ErrorCode::BAD_ATTRIBUTE, "a joining user is unavailable"));
    }
    let id = user.id();
    session.add_user(user, message, now)?;
    Ok(id)
}

/// Takes the host's `request-failed` for an own request to join.
pub(super) fn receive_refusal(core: &mut SessionCore, message: &Element) -> Result<(), Error> {
    let number = take_answered(core, message).ok_or(ErrorCode::BAD_SEQ)?;
    let error = Error::read(message).unwrap_or_else(|unreadable| unreadable);
    core.events.push_back(SessionEvent::JoinAnswered(number, Err(error)));
    Ok(())
}
