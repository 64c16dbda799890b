//! The shape of the source: folders depend one way, files form no circle, and every dependency is used.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use crate::imports::{circles, imports};
use crate::running::file_names;
use crate::support::project;

/// Each may use only those before it, as docs/architecture.md says.
const LAYERS: &str = "error invocation locks progress log memory scratch graph formats kernel runtime blocks history replay operators algorithms engine load store live evaluate report jobs daemon compat cli python";

/// The Rust files at or under a path.
fn sources(path: PathBuf) -> Vec<PathBuf> {
    if path.is_dir() {
        return file_names(&path).iter().flat_map(|name| sources(path.join(name))).collect();
    }
    Vec::from_iter(path.extension().is_some_and(|extension| extension == "rs").then_some(path))
}

/// A file without its comments and its tests, which may use the public library.
fn code(file: &Path) -> String {
    let text = if file.ends_with("tests.rs") { String::new() } else { read_to_string(file).unwrap() };
    let lines = text.lines().map(str::trim).take_while(|&line| line != "mod tests {");
    lines.filter(|line| !line.starts_with("//")).collect::<Vec<_>>().join(" ")
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// The names that follow `crate::`, alone or in braces.
fn names_from_root(code: &str) -> impl Iterator<Item = &str> {
    code.split("crate::").skip(1).flat_map(|path| match path.strip_prefix('{') {
        Some(group) => group.split(';').take(1).flat_map(words).collect(),
        None => Vec::from_iter(words(path).next()),
    })
}

/// The place of a layer, or of the layer that the crate's root takes this name from.
fn place(name: &str, root: &str) -> Option<usize> {
    let mut exports = root.split(';').filter_map(|item| Some(item.split_once("pub use ")?.1));
    let layer =
        exports.find(|path| words(path).any(|word| word == name)).filter(|_| name.starts_with(char::is_uppercase));
    let layer = layer.and_then(|path| words(path).next()).unwrap_or(name);
    words(LAYERS).position(|each| each == layer)
}

#[test]
fn a_folder_uses_only_those_above_it() {
    let root = code(&project("src/lib.rs"));
    let mut names = file_names(&project("src"));
    names.retain(|name| !["lib.rs", "main.rs", "fuzzing.rs"].contains(&name.as_str()));
    for name in names {
        let own = place(name.trim_end_matches(".rs"), &root);
        assert!(own.is_some(), "src/{name} has no place among the layers");
        for file in sources(project("src").join(name)) {
            for used in names_from_root(&code(&file)) {
                assert!(place(used, &root) <= own, "{} uses crate::{used}", file.display());
            }
        }
    }
}

#[test]
fn every_dependency_is_used() {
    let manifest: toml::Table = read_to_string(project("Cargo.toml")).unwrap().parse().unwrap();
    let code: String = sources(project("src")).iter().map(|file| code(file)).collect();
    for name in manifest["dependencies"].as_table().unwrap().keys() {
        assert!(code.contains(&format!("{}::", name.replace('-', "_"))), "{name} is not used");
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let circles = circles(&imports(&|file| read_to_string(project("src").join(file)).unwrap()));
    assert!(circles.is_empty(), "move what these share to a file of its own:\n\n{}", circles.join("\n"));
}

#[test]
fn a_planted_circle_is_found() {
    let with_leaf = |leaf: &str| {
        circles(&imports(&|file| match file {
            "lib.rs" => "mod a; mod b; pub use a::Top;".into(),
            "a.rs" => "mod inner; pub(crate) use inner::make; pub struct Top(inner::Inner);".into(),
            "a/inner.rs" => "use crate::{b::{self, Other as Renamed}}; pub struct Inner; pub fn make() {}".into(),
            "b.rs" => "mod leaf; pub(crate) use leaf::Leaf as Other; pub struct Plain;".into(),
            "b/leaf.rs" => format!("pub struct Leaf; {leaf}"),
            other => panic!("{other} is not part of the crate"),
        }))
    };
    let circle = "a.rs uses a/inner.rs (inner::Inner)\n\
                  a/inner.rs uses b/leaf.rs (crate::b::Other)\n\
                  b/leaf.rs uses a.rs (crate::Top)\n";
    assert_eq!(with_leaf("use crate::Top;"), [circle]);
    for closing in [
        "fn f() { super::super::a::make() }",
        "use crate::a as other; fn f() { println!(\"{:?}\", other::make()) }",
        "mod nested { use super::super::super::a::*; }",
        "#[cfg(test)] mod tests; fn f(_: crate::a::Top) {}",
    ] {
        assert_eq!(with_leaf(closing).len(), 1, "{closing}");
    }
    for harmless in [
        "use super::Plain; use crate::a;",
        "pub(crate) use crate::Top;",
        "/// [`crate::Top`]\nconst TEXT: &str = \"crate::Top\"; // crate::Top",
        "#[cfg(test)] mod tests { use crate::Top; }",
    ] {
        assert_eq!(with_leaf(harmless), [""; 0], "{harmless}");
    }
}

#[test]
fn a_parent_is_a_file_beside_its_folder() {
    for file in sources(project("src")) {
        assert!(!file.ends_with("mod.rs"), "{} should be named after its folder, and stand beside it", file.display());
    }
}
