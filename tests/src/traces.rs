//! The keystroke traces of josephg/editing-traces.

use std::path::Path;

use infinote_adopted::StateVector;
use infinote_common::UserId;
use infinote_common::xml::Writer;
use serde_json::Value;

pub struct Patch {
    pub at: u32,
    pub deleted: u32,
    pub inserted: String,
}

pub struct Transaction {
    user: UserId,
    parents: Vec<usize>,
    pub patches: Vec<Patch>,
}

pub struct Trace {
    users: u32,
    pub transactions: Vec<Transaction>,
    pub end: String,
}

impl Trace {
    pub fn read(file: &Path) -> Self {
        let json = flate2::read::GzDecoder::new(std::fs::File::open(file).unwrap());
        let trace: Value = serde_json::from_str(&std::io::read_to_string(json).unwrap()).unwrap();
        let number = |value: &Value| value.as_u64().unwrap_or(0) as u32;
        let patch = |patch: &Value| Patch {
            at: number(&patch[0]),
            deleted: number(&patch[1]),
            inserted: patch[2].as_str().unwrap().into(),
        };
        let transaction = |(index, transaction): (usize, &Value)| Transaction {
            user: UserId(number(&transaction["agent"]) + 1),
            parents: match transaction["parents"].as_array() {
                Some(parents) => parents.iter().map(|parent| number(parent) as usize).collect(),
                None => index.checked_sub(1).into_iter().collect(),
            },
            patches: transaction["patches"].as_array().unwrap().iter().map(patch).collect(),
        };
        Self {
            users: number(&trace["numAgents"]).max(1),
            transactions: trace["txns"]
                .as_array()
                .unwrap()
                .iter()
                .enumerate()
                .map(transaction)
                .collect(),
            end: trace["endContent"].as_str().unwrap().into(),
        }
    }

    /// The same typing as a session record.
    pub fn to_record(&self) -> String {
        let mut out = Writer::new();
        out.open("infinote-adopted-session-record").open("initial");
        out.open("sync-begin").attr("num-messages", self.users).close();
        for user in 1..=self.users {
            out.open("sync-user")
                .attr("id", user)
                .attr("name", format!("user-{user}"))
                .attr("status", "active");
            out.attr("time", "").attr("caret", 0).attr("selection", 0).attr("hue", 0.5).close();
        }
        out.open("sync-end").close().close();
        let (mut bases, mut after) =
            (vec![StateVector::new(); self.users as usize + 1], Vec::<StateVector>::new());
        for Transaction { user, parents, patches } in &self.transactions {
            let mut state = parents
                .iter()
                .fold(StateVector::new(), |state, parent| state.common_successor(&after[*parent]));
            let mut request = |out: &mut Writer, name: &'static str, at: u32| {
                let base = &mut bases[user.0 as usize];
                out.raw("\n")
                    .open("request")
                    .attr("user", user)
                    .attr("time", state.since(base))
                    .open(name)
                    .attr("pos", at);
                state.add(*user, 1);
                base.clone_from(&state);
            };
            for patch in patches {
                if patch.deleted > 0 {
                    request(&mut out, "delete", patch.at);
                    out.attr("len", patch.deleted).close().close();
                }
                if !patch.inserted.is_empty() {
                    request(&mut out, "insert", patch.at);
                    out.text(&patch.inserted).close().close();
                }
            }
            after.push(state);
        }
        out.close().take_text()
    }
}
