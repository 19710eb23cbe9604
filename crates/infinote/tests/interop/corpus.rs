//! libinfinity's own test files, and recorded typing.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};

use infinote_adopted::{AlgorithmLimits, Direction};
use infinote_common::session::{Session, SessionCore};
use infinote_common::xml::{Element, FileReader};
use infinote_common::{Origin, PeerId, Timestamp, User, UserId, UserStatus};
use infinote_net::sha256;
use infinote_tests::peers::corpus;
use infinote_tests::process::Scratch;
use infinote_text::{Rope, TextModel, TextSession};

const NOW: Timestamp = Timestamp::from_secs(0);

fn files(folder: &str, count: usize) -> Vec<PathBuf> {
    let files: Vec<_> =
        fs::read_dir(corpus(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert_eq!(files.len(), count);
    files
}

fn elements(file: &Path, root: &str) -> Vec<Element> {
    let (bytes, mut elements) = (fs::read(file).unwrap(), Vec::new());
    let collect = |element: &Element| {
        elements.push(element.clone());
        Ok::<(), String>(())
    };
    FileReader::new(&bytes, root, &[]).unwrap().for_each(collect).unwrap();
    elements
}

fn named<'a>(elements: &'a [Element], name: &'a str) -> impl Iterator<Item = &'a Element> {
    elements.iter().filter(move |element| element.name() == name)
}

fn buffer(elements: &[Element], name: &str) -> Rope {
    let mut text = Rope::new();
    for segment in named(elements, name).flat_map(Element::children) {
        text.insert_str(text.len(), segment.text().unwrap(), segment.get("author").unwrap())
            .unwrap();
    }
    text
}

fn session(elements: &[Element], log_size: u32) -> TextSession {
    let mut limits = AlgorithmLimits::default();
    limits.log_size = Some(log_size);
    let mut session = TextSession::with_limits(
        SessionCore::running(),
        TextModel::new(buffer(elements, "initial-buffer")),
        limits,
    );
    for user in named(elements, "user") {
        let (id, mut attributes) = (user.get::<UserId>("id").unwrap(), user.clone());
        attributes.set_attr("time", "");
        attributes.set_attr("caret", 0);
        let user =
            User::new(id, format!("User_{id}"), UserStatus::Active, Origin::Peer(PeerId::HOST));
        session.add_user(user, &attributes, NOW).unwrap();
    }
    session
}

#[test]
fn transformation_files_pass_in_100_orders_each() {
    for file in files("libinfinity/session", 57) {
        let elements = elements(&file, "infinote-test");
        let expected = buffer(&elements, "final-buffer");
        for seed in 0..100 {
            let (mut random, mut session) =
                (fastrand::Rng::with_seed(seed), session(&elements, 2048));
            let of_user = |user: &Element| {
                named(&elements, "request").filter(|r| r.attr("user") == user.attr("id")).collect()
            };
            let mut queues: Vec<VecDeque<&Element>> =
                named(&elements, "user").map(of_user).collect();
            while queues.iter().any(|queue| !queue.is_empty()) {
                let turn = random.usize(..queues.len());
                queues[turn]
                    .pop_front()
                    .into_iter()
                    .for_each(|request| session.receive(PeerId::HOST, request, NOW).unwrap());
            }
            assert_eq!(session.buffer().to_string(), expected.to_string(), "{file:?}, seed {seed}");
            // That file names a wrong author, which libinfinity's test does not compare.
            assert_eq!(
                *session.buffer() == expected,
                !file.ends_with("test-54.xml"),
                "{file:?}, seed {seed}"
            );
        }
    }
}

#[test]
fn cleanup_files_pass() {
    for file in files("libinfinity/cleanup", 7) {
        let elements = elements(&file, "infinote-cleanup-test");
        let mut session = session(
            &elements,
            named(&elements, "log").next().map_or(0, |log| log.get("size").unwrap()),
        );
        for element in &elements {
            if element.name() == "request" {
                session.receive(PeerId::HOST, element, NOW).unwrap();
            } else if element.name() == "verify" {
                let (user, adopted) = (element.get("user").unwrap(), session.adopted());
                for (name, actual) in [
                    ("log-size", adopted.algorithm().log(user).map_or(0, |log| log.len())),
                    ("can-undo", adopted.can(Direction::Undo, user).into()),
                    ("can-redo", adopted.can(Direction::Redo, user).into()),
                ] {
                    assert_eq!(
                        element.optional(name).unwrap().unwrap_or(actual),
                        actual,
                        "{name} in {file:?}"
                    );
                }
            }
        }
    }
}

fn replay(input: &Path, flag: &str) -> Vec<u8> {
    let scratch = Scratch::default();
    let record = match input.extension().is_some_and(|extension| extension == "gz") {
        true => scratch.write("record.xml", infinote_tests::traces::Trace::read(input).to_record()),
        false => input.to_owned(),
    };
    let output =
        scratch.command(crate::PROGRAM).args(["replay", flag]).arg(record).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
fn records_and_the_concurrent_trace_give_libinfinitys_results() {
    let table = fs::read_to_string(corpus("expected.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert_eq!(rows.len(), 9);
    for row in rows {
        for (flag, expected) in [("--text", row[1]), ("--segments", row[2])] {
            let digest = sha256(&[&replay(&corpus(row[0]), flag)])
                .map(|byte| format!("{byte:02x}"))
                .concat();
            assert_eq!(digest, expected, "{} {flag}", row[0]);
        }
    }
}

#[test]
fn traces_of_one_writer_end_in_their_own_text() {
    for name in ["seph-blog1", "rustcode", "sveltecomponent"] {
        let file = corpus(&format!("traces/{name}.json.gz"));
        assert!(
            replay(&file, "--text") == infinote_tests::traces::Trace::read(&file).end.as_bytes(),
            "{name}"
        );
    }
}
