//! Finds circles of imports.
//!
//! A module may use its parent's items. Without those imports, no files may form a circle. Nor may
//! siblings, each taken with all that is below it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::modules::{Crate, Names};

/// For each module, those that it imports from, each with one import as an example.
type Graph = BTreeMap<Names, BTreeMap<Names, String>>;

/// The module that defines what `path` means in `from`; `None` if that is in another crate.
fn defining_module(modules: &Crate, from: &Names, path: &[String]) -> Option<Names> {
    let mut module = from.clone();
    for (index, name) in path.iter().enumerate() {
        let mut child = module.clone();
        child.push(name.clone());
        if name == "crate" {
            module.clear();
        } else if name == "super" {
            module.pop();
        } else if modules.contains_key(&child) {
            module = child;
        } else if let Some(meant) = modules[&module].aliases.get(name)
            && meant.first() != Some(name)
        {
            return defining_module(modules, &module, &[meant, &path[index + 1..]].concat());
        } else if name != "self" {
            return (index > 0).then_some(module);
        }
    }
    Some(module)
}

fn show(module: &Names) -> String {
    if module.is_empty() { "crate".into() } else { module.join("::") }
}

/// The shortest way from `start` back to itself.
fn circle_through<'a>(graph: &'a Graph, start: &'a Names) -> Option<Vec<&'a Names>> {
    let mut seen = BTreeSet::new();
    let mut ways = VecDeque::from([vec![start]]);
    while let Some(way) = ways.pop_front() {
        let Some(imports) = graph.get(*way.last()?) else { continue };
        for next in imports.keys() {
            let longer = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            } else if seen.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}

/// Describes a circle for each module that is in one.
pub fn circles(modules: &Crate) -> BTreeSet<String> {
    let mut files = Graph::new();
    let mut siblings = Graph::new();
    for (from, module) in modules {
        for path in &module.mentions {
            let Some(to) = defining_module(modules, from, path) else { continue };
            let is_parent = from.split_last().is_some_and(|(_, parent)| *parent == to);
            if to == *from || is_parent {
                continue;
            }
            let example = format!("  {} uses {}, of {}", show(from), show(path), show(&to));
            let common = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
            if common < from.len() && common < to.len() {
                let imports = siblings.entry(from[..=common].to_vec()).or_default();
                imports.insert(to[..=common].to_vec(), example.clone());
            }
            files.entry(from.clone()).or_default().insert(to, example);
        }
    }
    let mut circles = BTreeSet::new();
    for graph in [&files, &siblings] {
        for start in graph.keys() {
            let Some(circle) = circle_through(graph, start) else { continue };
            let mut steps: Vec<&str> =
                circle.windows(2).map(|step| graph[step[0]][step[1]].as_str()).collect();
            steps.sort_unstable();
            circles.insert(steps.join("\n"));
        }
    }
    circles
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tidy::modules::parse;

    fn count(files: &[(&str, &str)]) -> usize {
        let mut modules = Crate::new();
        for (path, source) in files {
            let names = path.split_terminator('/').map(String::from).collect();
            modules.insert(names, parse(source).unwrap());
        }
        circles(&modules).len()
    }

    #[test]
    fn only_a_parent_and_its_child_may_import_each_other() {
        assert_eq!(count(&[("", ""), ("a", "use self::b::B;"), ("a/b", "use super::A;")]), 0);
        let root = ("", "pub use a::A;");
        assert_eq!(count(&[root, ("a", "use crate::b::B;"), ("b", "use crate::A;")]), 1);
        let below = ("a/c", "fn f() { crate::b::g() }");
        assert_eq!(count(&[root, ("a", ""), below, ("b", "use crate::A;")]), 1);
    }
}
