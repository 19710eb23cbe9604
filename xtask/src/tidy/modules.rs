//! Reads which paths each file of a crate mentions, leaving out its tests.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result};
use syn::visit::{self, Visit};
use syn::{Attribute, Item, UseTree, Visibility};

/// The names from a crate's root down to a module or an item.
pub type Names = Vec<String>;

#[derive(Default)]
pub struct Module {
    /// What each `use` calls what, as it is written.
    pub aliases: BTreeMap<String, Names>,
    /// The paths that its code depends on. A re-export is none.
    pub mentions: Vec<Names>,
    children: Vec<String>,
}

pub type Crate = BTreeMap<Names, Module>;

fn is_for_tests(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        let Ok(list) = attribute.meta.require_list() else { return false };
        let condition = list.tokens.to_string();
        list.path.is_ident("cfg") && (condition == "test" || condition.contains("(test"))
    })
}

impl Module {
    fn add_use(&mut self, tree: &UseTree, mut path: Names, is_re_export: bool) {
        let (name, alias) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_use(&step.tree, path, is_re_export);
            }
            UseTree::Group(group) => {
                for item in &group.items {
                    self.add_use(item, path.clone(), is_re_export);
                }
                return;
            }
            UseTree::Glob(_) => return self.mentions.push(path),
            UseTree::Name(name) => (&name.ident, &name.ident),
            UseTree::Rename(rename) => (&rename.ident, &rename.rename),
        };
        if name != "self" {
            path.push(name.to_string());
            self.aliases.insert(alias.to_string(), path.clone());
        }
        if !is_re_export {
            self.mentions.push(path);
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item(&mut self, item: &Item) {
        match item {
            Item::Mod(module) if is_for_tests(&module.attrs) => {}
            Item::Mod(module) if module.content.is_none() => {
                self.children.push(module.ident.to_string());
            }
            Item::Use(import) if is_for_tests(&import.attrs) => {}
            Item::Use(import) => {
                let is_re_export = !matches!(import.vis, Visibility::Inherited);
                self.add_use(&import.tree, Names::new(), is_re_export);
            }
            _ => visit::visit_item(self, item),
        }
    }

    /// `pub(in path)` depends on nothing.
    fn visit_visibility(&mut self, _: &Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.mentions.push(path.segments.iter().map(|step| step.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }
}

pub fn parse(source: &str) -> Result<Module> {
    let mut module = Module::default();
    module.visit_file(&syn::parse_file(source)?);
    Ok(module)
}

pub fn read_crate(source: &Path) -> Result<Crate> {
    let root = if source.join("lib.rs").exists() { "lib.rs" } else { "main.rs" };
    let mut modules = Crate::new();
    let mut unread = vec![(Names::new(), source.join(root))];
    while let Some((names, file)) = unread.pop() {
        let text = std::fs::read_to_string(&file).with_context(|| format!("{file:?}"))?;
        let module = parse(&text).with_context(|| format!("{file:?}"))?;
        for child in &module.children {
            let mut below = names.clone();
            below.push(child.clone());
            let file = source.join(below.join("/")).with_extension("rs");
            unread.push((below, file));
        }
        modules.insert(names, module);
    }
    Ok(modules)
}
