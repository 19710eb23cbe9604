//! The reference for the trash: a removed node stays with its folder, wherever that goes.

use infinote_common::NodePath;

use super::model::{Model, parent};

#[derive(Clone)]
pub struct Removed {
    pub path: NodePath,
    /// All as it was just before.
    pub before: Model,
}

/// Every removal there has been, whether it was kept, purged or undone.
#[derive(Default)]
pub struct Removals(Vec<Removed>);

fn path_of(model: &Model, serial: Option<usize>) -> Option<NodePath> {
    model.nodes.iter().find(|(_, node)| node.serial == serial).map(|(path, _)| path.clone())
}

impl Removals {
    pub fn remove(&mut self, model: &mut Model, path: &NodePath) -> Removed {
        model.nodes.get_mut(&parent(path)).unwrap().serial.get_or_insert(self.0.len());
        let removed = Removed { path: path.clone(), before: model.clone() };
        self.0.push(removed.clone());
        model.remove(path);
        removed
    }

    /// Today's tree as if the node were back, with those of its folders that are gone, and its path.
    pub fn put_back(&self, today: &Model, removed: &Removed) -> (Model, NodePath) {
        let (former_folder, name) = removed.path.split().unwrap();
        let serial = removed.before.nodes[&former_folder].serial;
        let mut model = today.clone();
        if path_of(today, serial).is_none() {
            let took_it = |other: &&Removed| {
                path_of(&other.before, serial).is_some_and(|path| path.starts_with(&other.path))
            };
            (model, _) = self.put_back(today, self.0.iter().rfind(took_it).unwrap());
        }
        let path = path_of(&model, serial).unwrap().join(name).unwrap();
        model.remove(&path);
        model.graft(&removed.before, &removed.path, &path);
        (model, path)
    }
}
