//! Receiving a snapshot.

use super::{Session, SessionEvent, SessionStatus, SessionType};
use crate::xml::Element;
use crate::{Error, ErrorCode, Origin, PeerId, Progress, Timestamp, User};

pub(super) fn receive<S: SessionType + ?Sized>(
    session: &mut S,
    from: PeerId,
    message: &Element,
    now: Timestamp,
) -> Result<(), Error> {
    if session.core().host != Some(from) {
        return Err(ErrorCode::SYNC_TOO_EARLY.into());
    } else if message.name() == "sync-cancel" {
        session.core_mut().fail_sync(from, ErrorCode::SYNC_SENDER_CANCELLED.into());
        return Ok(());
    }
    step(session, from, message, now).inspect_err(|error| {
        session.core_mut().send(from, |out| error.write("sync-error", None, out));
        session.core_mut().fail_sync(from, error.clone());
    })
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
    let progress = match (message.name(), session.core().incoming) {
        ("sync-begin", None) => {
            let total = message.optional("num-messages")?.ok_or(ErrorCode::SYNC_COUNT_MISSING)?;
            Progress { done: 0, total }
        }
        ("sync-begin", Some(_)) => return Err(ErrorCode::SYNC_SECOND_BEGIN.into()),
        (_, None) => return Err(ErrorCode::SYNC_BEGIN_EXPECTED.into()),
        ("sync-end", Some(Progress { done, total })) if done == total => {
            session.finish_content()?;
            let core = session.core_mut();
            (core.status, core.incoming) = (SessionStatus::Running, None);
            core.send(from, |out| _ = out.open("sync-ack").close());
            core.events.push_back(SessionEvent::SyncComplete(from));
            return Ok(());
        }
        ("sync-end", _) => return Err(ErrorCode::SYNC_ENDED_EARLY.into()),
        (_, Some(Progress { done, total })) if done == total => {
            return Err(ErrorCode::SYNC_END_EXPECTED.into());
        }
        (name, Some(Progress { done, total })) => {
            if name == "sync-user" {
                let user = User::read(message, Origin::Peer(from))?;
                if session.users().get(user.id()).is_some() {
                    return Err(ErrorCode::SYNC_USER_ID_TAKEN.into());
                }
                session.add_user(user, message, now)?;
            } else {
                session.read_content(message)?;
            }
            Progress { done: done + 1, total }
        }
    };
    let core = session.core_mut();
    core.incoming = Some(progress);
    if progress.done.is_multiple_of(progress.total / 100 + 1) || progress.done == progress.total {
        core.events.push_back(SessionEvent::SyncProgress(from, progress));
    }
    Ok(())
}
