//! Each part checks its results, and prints rows of docs/performance.md. It needs Linux's /proc.

mod chart;
mod cluster;
mod crowd;
mod growth;
mod idle;
mod measure;
mod neighbours;
mod replay;
mod serving;
mod siege;
mod sync;
mod typing;

use std::process::Command;

const PARTS: [(&str, fn()); 23] = [
    ("records", replay::records),
    ("concurrent", replay::concurrent),
    ("traces", typing::traces),
    ("merge", typing::merge),
    ("fan-out", serving::fan_out),
    ("crowd", crowd::hundred),
    ("websockets", crowd::browsers),
    ("big-crowd", crowd::five_hundred),
    ("audience", crowd::audience),
    ("infinoted-crowd", crowd::infinoted),
    ("crowd-chart", crowd::sweep),
    ("cluster-calm", cluster::calm),
    ("cluster-notes", cluster::thousand_notes),
    ("cluster-most", cluster::most_edits),
    ("cluster-kill", cluster::kill),
    ("connections", idle::connections),
    ("open", serving::open),
    ("growth", growth::tenfold),
    ("neighbours", neighbours::run),
    ("soak", growth::soak),
    ("sync", sync::run),
    ("siege", siege::run),
    ("chart", chart::draw),
];

fn main() {
    infinote_tests::process::allow_many_files();
    if let Ok(words) = std::env::var("INFINOTE_CROWD") {
        return crowd::single(&words);
    }
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    if let [only] = &names[..] {
        let part = PARTS.iter().find(|(name, _)| name == only);
        return part.unwrap_or_else(|| panic!("the parts are {:?}", PARTS.map(|part| part.0))).1();
    }
    if names.is_empty() {
        names = PARTS.map(|part| part.0.into()).into();
    }
    println!("| Work | Peer | infinote | Ratio |\n| --- | --- | --- | --- |");
    // A process for each, so that each has its own peak of memory.
    let passes = |name: &&String| {
        Command::new(std::env::current_exe().unwrap()).arg(name).status().unwrap().success()
    };
    let failed: Vec<&String> = names.iter().filter(|name| !passes(name)).collect();
    assert!(failed.is_empty(), "failed: {failed:?}");
}
