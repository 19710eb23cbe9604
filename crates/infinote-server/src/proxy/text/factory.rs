//! The three ways in which a text comes to be hosted: new, stored and uploaded.

use std::collections::BTreeMap;

use infinote_adopted::sequencer::Sequencer;
use infinote_adopted::{AlgorithmLimits, Model};
use infinote_common::session::{Session, SessionCore, SessionType};
use infinote_common::{Error, ErrorCode, Origin, PeerId, User, UserStatus, UserTable};
use infinote_text::{Author, Rope, TextModel, TextSession};

use super::{JournalState, Sequenced, Views, cost};
use crate::Limits;
use crate::proxy::hosted::{Factory, Hosted, Incoming};
use crate::storage::StoredNote;

pub(crate) struct TextFactory;

impl Sequenced {
    fn new(journal: JournalState, text: Rope, limits: &Limits) -> Self {
        let text_bytes = cost::escaped_bytes(&text.clone().into());
        let mut model = TextModel::new(text);
        model.set_max_len(limits.document_chars);
        Self {
            model,
            users: UserTable::default(),
            sequencer: Sequencer::new(limits.sequencer),
            views: Views::default(),
            viewers: Vec::new(),
            journal,
            syncing: Vec::new(),
            checksum_at: None,
            text_bytes,
        }
    }

    fn with_authors(mut self) -> Result<Box<Self>, Error> {
        for (id, author) in self.journal.authors() {
            self.users.insert(User::new(
                *id,
                &author.name,
                UserStatus::Unavailable,
                Origin::Local,
            ))?;
            self.model.set_hue(*id, author.hue);
        }
        Ok(Box::new(self))
    }
}

impl Factory for TextFactory {
    fn empty(&self, limits: &Limits) -> Box<dyn Hosted> {
        Box::new(Sequenced::new(JournalState::new(BTreeMap::new(), &[]), Rope::new(), limits))
    }

    fn load(&self, stored: &StoredNote, limits: &Limits) -> Result<Box<dyn Hosted>, Error> {
        let (journal, text) = JournalState::load(stored, limits.users / 2)?;
        Ok(Sequenced::new(journal, text, limits).with_authors()?)
    }

    fn incoming(&self, from: PeerId, limits: &Limits) -> Box<dyn Incoming> {
        let mut model = TextModel::new(Rope::new());
        model.set_max_len(limits.document_chars);
        Box::new(TextSession::with_limits(
            SessionCore::synchronizing_from(from),
            model,
            AlgorithmLimits::default(),
        ))
    }
}

impl Incoming for TextSession {
    fn session(&mut self) -> &mut dyn SessionType {
        self
    }

    fn finish(
        self: Box<Self>,
        uploader: Option<PeerId>,
        _bytes: usize,
        limits: &Limits,
    ) -> Result<Box<dyn Hosted>, Error> {
        let author =
            |user: &User| Author::new(user.name(), self.model().hue(user.id()).unwrap_or_default());
        let authors = self.users().iter().map(|user| (user.id(), author(user))).collect();
        let journal = JournalState::new(authors, &infinote_net::random_token().0.to_le_bytes());
        let mut hosted = Sequenced::new(journal, self.buffer().clone(), limits).with_authors()?;
        let Some(uploader) = uploader else { return Ok(hosted) };

        let algorithm = self.adopted().algorithm();
        let view = hosted.sequencer.open_uploader_view(algorithm.current().clone());
        hosted.add_viewer(uploader, view, None, false);
        let mut joined = self.users().iter().filter(|user| user.is_available());
        let Some(user) = joined.next() else { return Ok(hosted) };
        if joined.next().is_some() {
            return Err(Error::new(
                ErrorCode::SYNC_FAILED,
                "an upload can have only one joined user",
            ));
        }
        let mut attributes = infinote_common::xml::Element::new("user");
        attributes.set_attr("caret", self.model().selection(user.id()).unwrap_or_default().caret);
        attributes.set_attr("hue", author(user).hue);
        hosted.model.read_user(user, &attributes)?;
        hosted.users.insert(user.clone())?;

        // With others' requests in between, the log's operations are not its effects.
        let alone = algorithm.logs().all(|log| log.is_empty() || log.user() == user.id());
        let usable_log = if alone { algorithm.log(user.id()) } else { None };
        let log = usable_log.into_iter().flat_map(|log| log.iter());
        let base = self.adopted().known_state(user.id()).ok_or(ErrorCode::NO_SUCH_USER)?;
        hosted.sequencer.join_uploader(view, user.id(), base, log)?;
        Ok(hosted)
    }
}
