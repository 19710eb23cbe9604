//! The texts that a file has held since it was last saved. An editor can have loaded any of them.
//!
//! They are stored as lines of JSON. The first has the saved text, and each further one the lines that
//! were then changed by writing others' edits. So typing in a large text adds only a few bytes.

use std::collections::HashMap;
use std::ops::Range;

use infinote_client::merge::diff_lines;
use serde::{Deserialize, Serialize};

use super::agreement::Fingerprint;

const FORMAT: u32 = 1;
/// So many texts from before the last save are recognised.
const MOST_FORMER: usize = 64;

#[derive(Debug, Default, Serialize, Deserialize)]
struct Start {
    version: u32,
    /// Texts that the file held before, oldest first.
    former: Vec<Fingerprint>,
    text: String,
}

/// Replaces some lines. It is stored as an array of its fields.
#[derive(Debug, Serialize, Deserialize)]
struct Splice(
    /// The first line that goes.
    usize,
    /// How many go.
    usize,
    /// The text that comes.
    String,
);

/// Leads from one version to the next. Its splices are last to first.
type Step = Vec<Splice>;

#[derive(Debug, Default)]
pub struct Versions {
    start: Start,
    steps: Vec<Step>,
}

pub fn lines(text: &str) -> Vec<&str> {
    text.split_inclusive('\n').collect()
}

fn step_between(old: &[&str], new: &[&str]) -> Step {
    let mut step = Step::new();
    for change in diff_lines(old, new).into_iter().rev() {
        step.push(Splice(change.old.start, change.old.len(), new[change.new].concat()));
    }
    step
}

fn json_line(value: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(value).unwrap_or_default();
    line.push(b'\n');
    line
}

impl Splice {
    /// The lines that go in a text with so many. It stays within the text, whatever was stored.
    fn range(&self, lines: usize) -> Range<usize> {
        let Self(first, count, _) = *self;
        first.min(lines)..first.saturating_add(count).min(lines)
    }

    fn text(&self) -> &str {
        &self.2
    }
}

impl Versions {
    /// The versions of a file that has just been saved, and had `earlier` ones.
    pub fn of_save(text: &str, earlier: Option<&Self>) -> Self {
        let mut former = Vec::new();
        if let Some(earlier) = earlier {
            former.clone_from(&earlier.start.former);
            former.push(Fingerprint::of(&earlier.start.text));
            if !earlier.steps.is_empty() {
                former.push(Fingerprint::of(&earlier.latest()));
            }
        }
        // The very first stays, since a server that has gone back often has it.
        while former.len() > MOST_FORMER {
            former.remove(1);
        }
        Self { start: Start { version: FORMAT, former, text: text.into() }, steps: Vec::new() }
    }

    /// Reads stored versions. `None` if they are damaged.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let mut lines = bytes.split_inclusive(|byte| *byte == b'\n');
        let start: Start = serde_json::from_slice(lines.next()?).ok()?;
        if start.version != FORMAT {
            return None;
        }
        let mut steps = Vec::new();
        for line in lines {
            steps.push(serde_json::from_slice(line).ok()?);
        }
        Some(Self { start, steps })
    }

    pub fn write(&self) -> Vec<u8> {
        let mut bytes = json_line(&self.start);
        for step in &self.steps {
            bytes.extend(json_line(step));
        }
        bytes
    }

    /// What to append to stored versions whose latest is `old`.
    pub fn write_step(old: &str, new: &str) -> Vec<u8> {
        json_line(&step_between(&lines(old), &lines(new)))
    }

    /// Forgets the older half of the versions, but for the saved one.
    pub fn thin_out(&mut self) {
        let folded = self.steps.len().div_ceil(2);
        if folded > 1 {
            let step = step_between(&self.lines_of(0), &self.lines_of(folded));
            self.steps.splice(..folded, [step]);
        }
    }

    /// The number of the latest version. The saved one is 0.
    pub fn last(&self) -> usize {
        self.steps.len()
    }

    pub fn latest(&self) -> String {
        self.lines_of(self.last()).concat()
    }

    pub fn lines_of(&self, version: usize) -> Vec<&str> {
        let mut text = lines(&self.start.text);
        for step in &self.steps[..version] {
            text = apply(&text, step, |_| {}, |_| {});
        }
        text
    }

    /// Whether the file held this text when it was last saved, or is known to have held it before.
    pub fn had(&self, text: Fingerprint) -> bool {
        self.start.former.contains(&text) || Fingerprint::of(&self.start.text) == text
    }

    /// Whether this is one of the versions.
    pub fn include(&self, text: &str) -> bool {
        let wanted = lines(text);
        let distances = self.distances(&wanted);
        (0..=self.last()).any(|number| distances[number] == 0 && self.lines_of(number) == wanted)
    }

    /// For each version, how many lines only it or only `other` has. Their order does not count, so
    /// that each further version costs only what changed in it.
    pub fn distances(&self, other: &[&str]) -> Vec<usize> {
        let mut text = lines(&self.start.text);
        let mut balance = Balance::default();
        for line in &text {
            balance.add(line, 1);
        }
        for line in other {
            balance.add(line, -1);
        }
        let mut distances = vec![balance.distance];
        for step in &self.steps {
            let mut removed = Vec::new();
            text = apply(&text, step, |line| removed.push(line), |line| balance.add(line, 1));
            for line in removed {
                balance.add(line, -1);
            }
            distances.push(balance.distance);
        }
        distances
    }
}

/// The lines after a step.
fn apply<'a>(
    old: &[&'a str],
    step: &'a Step,
    mut on_removed: impl FnMut(&'a str),
    mut on_added: impl FnMut(&'a str),
) -> Vec<&'a str> {
    let mut new = Vec::with_capacity(old.len());
    let mut done = 0;
    for splice in step.iter().rev() {
        let range = splice.range(old.len());
        new.extend_from_slice(&old[done..range.start.max(done)]);
        done = range.end.max(done);
        for line in &old[range] {
            on_removed(line);
        }
        for line in splice.text().split_inclusive('\n') {
            on_added(line);
            new.push(line);
        }
    }
    new.extend_from_slice(&old[done..]);
    new
}

/// How much more often each line is in one text than in another.
#[derive(Default)]
struct Balance<'a> {
    surplus: HashMap<&'a str, isize>,
    distance: usize,
}

impl<'a> Balance<'a> {
    fn add(&mut self, line: &'a str, times: isize) {
        let surplus = self.surplus.entry(line).or_default();
        self.distance -= surplus.unsigned_abs();
        *surplus += times;
        self.distance += surplus.unsigned_abs();
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn versions(texts: &[&str]) -> Versions {
        let mut bytes = Versions::of_save(texts[0], None).write();
        for pair in texts.windows(2) {
            bytes.extend(Versions::write_step(pair[0], pair[1]));
        }
        Versions::read(&bytes).unwrap()
    }

    #[test]
    fn every_version_comes_back_and_thinning_keeps_the_first_and_the_latest() {
        let texts = ["a\nb\nc", "A\nb\nc\nd\n", "", "\"é\"\n\n", "b\n\"é\"\n"];
        let mut stored = versions(&texts);
        assert_eq!([0, 1, 2, 3, 4].map(|number| stored.lines_of(number).concat()), texts);
        assert_eq!(stored.distances(&["b\n"]), [2, 3, 1, 3, 1]);
        stored.thin_out();
        let left = [0, 1, 2, 3].map(|number| stored.lines_of(number).concat());
        assert_eq!(left, [texts[0], texts[2], texts[3], texts[4]]);
    }
}
