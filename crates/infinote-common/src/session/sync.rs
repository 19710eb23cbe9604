//! Receiving a snapshot.

use super::{Session, SessionCore, SessionEvent, SessionStatus, SessionType};
use crate::xml::Element;
use crate::{Error, ErrorCode, Origin, PeerId, Progress, Timestamp, User};

/// Takes a message of a session that is not running yet. A fault of the host closes the session.
pub(super) fn receive<S: SessionType + ?Sized>(
    session: &mut S,
    from: PeerId,
    message: &Element,
    now: Timestamp,
) -> Result<(), Error> {
    if session.core().host != Some(from) {
        return Err(ErrorCode::SYNC_TOO_EARLY.into());
    }
    if message.name() == "sync-cancel" {
        session.core_mut().fail_sync(from, ErrorCode::SYNC_SENDER_CANCELLED.into());
        return Ok(());
    }
    let result = step(session, from, message, now);
    if let Err(error) = &result {
        let core = session.core_mut();
        core.send(from, |out| error.write("sync-error", None, out));
        core.fail_sync(from, error.clone());
    }
    result
}

fn step<S: SessionType + ?Sized>(
    session: &mut S,
    from: PeerId,
    message: &Element,
    now: Timestamp,
) -> Result<(), Error> {
    if session.status() == SessionStatus::Presync {
        return Err(ErrorCode::SYNC_TOO_EARLY.into());
    }
    let Some(mut progress) = session.core().incoming else {
        return begin(session.core_mut(), from, message);
    };
    let is_complete = progress.done == progress.total;
    match message.name() {
        "sync-begin" => return Err(ErrorCode::SYNC_SECOND_BEGIN.into()),
        "sync-end" if is_complete => return finish(session, from),
        "sync-end" => return Err(ErrorCode::SYNC_ENDED_EARLY.into()),
        _ if is_complete => return Err(ErrorCode::SYNC_END_EXPECTED.into()),
        "sync-user" => {
            let user = User::read(message, Origin::Peer(from))?;
            // `add_user` would take a second entry of an unavailable user for a rejoin.
            if session.users().get(user.id()).is_some() {
                return Err(ErrorCode::SYNC_USER_ID_TAKEN.into());
            }
            session.add_user(user, message, now)?;
        }
        _ => session.read_content(message)?,
    }
    progress.done += 1;
    set_progress(session.core_mut(), from, progress);
    Ok(())
}

fn begin(core: &mut SessionCore, from: PeerId, message: &Element) -> Result<(), Error> {
    if message.name() != "sync-begin" {
        return Err(ErrorCode::SYNC_BEGIN_EXPECTED.into());
    }
    let total = message.optional("num-messages")?.ok_or(ErrorCode::SYNC_COUNT_MISSING)?;
    set_progress(core, from, Progress { done: 0, total });
    Ok(())
}

fn finish<S: SessionType + ?Sized>(session: &mut S, from: PeerId) -> Result<(), Error> {
    session.finish_content()?;
    let core = session.core_mut();
    core.status = SessionStatus::Running;
    core.incoming = None;
    core.send(from, |out| {
        out.open("sync-ack").close();
    });
    core.events.push_back(SessionEvent::SyncComplete(from));
    Ok(())
}

#[inline]
fn set_progress(core: &mut SessionCore, from: PeerId, progress: Progress) {
    core.incoming = Some(progress);
    // About a hundred events at most, however long the snapshot is.
    let stride = progress.total / 100 + 1;
    if progress.done.is_multiple_of(stride) || progress.done == progress.total {
        core.events.push_back(SessionEvent::SyncProgress(from, progress));
    }
}
