//! The modules of each crate depend one way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use system_tests::{file_names, repository};

/// The code under a path, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return file_names(path)
            .iter()
            .filter(|name| !name.starts_with("tests"))
            .map(|name| code(&path.join(name)))
            .collect();
    }
    let text = if path.extension().is_some_and(|ending| ending == "rs") {
        std::fs::read_to_string(path).unwrap()
    } else {
        String::new()
    };
    let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    lines.filter(|line| !line.trim_start().starts_with("//")).collect()
}

/// The first name of each path that starts with `crate::`.
fn uses(code: &str) -> BTreeSet<String> {
    let is_name = |c: char| c.is_alphanumeric() || c == '_';
    let names = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    names.map(|path| path.trim_start().chars().take_while(|&c| is_name(c)).collect()).collect()
}

#[test]
fn no_module_needs_one_that_needs_it() {
    let components =
        file_names(&repository().join("components")).into_iter().map(|name| format!("components/{name}"));
    for folder in
        components.chain(["timemgr", "mapping", "restart", "driver", "driver/library"].map(String::from))
    {
        let (source, mut needs) =
            (repository().join(&folder).join("src"), BTreeMap::<String, BTreeSet<String>>::new());
        for name in file_names(&source) {
            needs
                .entry(name.trim_end_matches(".rs").to_owned())
                .or_default()
                .extend(uses(&code(&source.join(name))));
        }
        assert!(needs.len() > 3);
        // What needs nothing that is left is taken away, until only cycles and their users could remain.
        while let Some(free) = needs
            .iter()
            .find(|(name, used)| used.iter().all(|other| other == *name || !needs.contains_key(other)))
        {
            needs.remove(&free.0.clone());
        }
        assert!(needs.is_empty(), "a cycle in {folder}, among {:?}", needs.keys());
    }
}
