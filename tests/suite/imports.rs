//! Which source files use which, with every path followed to the file that defines its item.
//!
//! It reads tokens, not syntax, so that paths inside macros count too. It does not see method calls.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The segments of a path. A module's own starts from the crate's root.
type ItemPath = Vec<String>;

/// For each file, the other files that it uses, each with one of the paths by which it does.
pub type Imports = BTreeMap<String, BTreeMap<String, String>>;

#[derive(Default)]
struct Module {
    file: String,
    /// The names that `use` and `pub use` bring in.
    aliases: BTreeMap<String, ItemPath>,
    /// Every path in the code, except in re-exports.
    paths: BTreeSet<ItemPath>,
}

struct Crate<'a> {
    read: &'a dyn Fn(&str) -> String,
    modules: BTreeMap<ItemPath, Module>,
}

/// The imports of `lib.rs` and the modules under it, without tests. `read` takes a path within `src/`.
pub fn imports(read: &dyn Fn(&str) -> String) -> Imports {
    let mut all = Crate { read, modules: BTreeMap::new() };
    all.load(&[], "lib.rs".into(), read("lib.rs").parse().unwrap());
    let mut imports = Imports::new();
    for (name, module) in &all.modules {
        for path in &module.paths {
            if let Some(file) = all.resolve(name, path, true).filter(|&file| file != module.file) {
                imports.entry(module.file.clone()).or_default().entry(file.into()).or_insert(path.join("::"));
            }
        }
    }
    imports
}

/// Circles that between them pass through every file that is in one, a line for each step.
pub fn circles(imports: &Imports) -> Vec<String> {
    let (mut circles, mut named) = (Vec::new(), BTreeSet::new());
    for file in imports.keys() {
        if let Some(circle) = shortest_circle(imports, file).filter(|_| !named.contains(file.as_str())) {
            let step = |pair: &[&str]| format!("{} uses {} ({})\n", pair[0], pair[1], imports[pair[0]][pair[1]]);
            circles.push(circle.windows(2).map(step).collect());
            named.extend(circle);
        }
    }
    circles
}

fn shortest_circle<'a>(imports: &'a Imports, start: &'a str) -> Option<Vec<&'a str>> {
    let (mut routes, mut seen) = (VecDeque::from([vec![start]]), BTreeSet::new());
    while let Some(route) = routes.pop_front() {
        for next in imports.get(route[route.len() - 1]).into_iter().flat_map(BTreeMap::keys) {
            let longer = [&route[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            routes.extend(seen.insert(next).then_some(longer));
        }
    }
    None
}

impl Crate<'_> {
    fn load(&mut self, name: &[String], file: String, code: TokenStream) {
        let mut module = Module { file, ..Module::default() };
        self.scan(name, &mut module, code);
        self.modules.insert(name.to_vec(), module);
    }

    fn scan(&mut self, name: &[String], module: &mut Module, code: TokenStream) {
        let tokens = Vec::from_iter(code);
        let (mut rest, mut is_public) = (&tokens[..], false);
        while let [first, tail @ ..] = rest {
            let follows_pub = std::mem::replace(&mut is_public, is(first, "pub"));
            rest = match (first, tail) {
                (_, [attribute, item @ ..]) if is(first, "#") && is_for_tests(attribute) => after_item(item),
                (_, [scope, after @ ..]) if is_public && inside(scope, Delimiter::Parenthesis).is_some() => after,
                (_, [child, body, after @ ..]) if is(first, "mod") => {
                    let child = [name, &[child.to_string()]].concat();
                    let file = format!("{}.rs", child.join("/"));
                    match inside(body, Delimiter::Brace) {
                        Some(code) => self.load(&child, module.file.clone(), code),
                        None => self.load(&child, file.clone(), (self.read)(&file).parse().unwrap()),
                    }
                    after
                }
                (_, [next, ..]) if is(first, "use") && !is(next, "<") => {
                    let (tree, after) = tail.split_at(tail.iter().position(|token| is(token, ";")).unwrap());
                    module.import(Vec::new(), tree, follows_pub);
                    after
                }
                (TokenTree::Ident(_), _) => {
                    let (path, after) = leading_path(rest);
                    module.paths.insert(path);
                    after
                }
                (TokenTree::Group(group), _) => {
                    self.scan(name, module, group.stream());
                    tail
                }
                // A range, then a field or a method.
                (_, [second, after @ ..]) if is(first, ".") && is(second, ".") => after,
                (_, [TokenTree::Ident(_), after @ ..]) if is(first, ".") => after,
                _ => tail,
            };
        }
    }

    /// The file that defines what `path` names within a module. None for a module, a local name or another crate.
    fn resolve(&self, name: &[String], path: &[String], is_start: bool) -> Option<&str> {
        let ((first, rest), module) = (path.split_first()?, &self.modules[name]);
        let child = [name, std::slice::from_ref(first)].concat();
        // A function may have the name of the module, or the crate, that it comes from.
        let alias = module.aliases.get(first).filter(|target| target[0] != *first || rest.is_empty());
        match (first.as_str(), alias.filter(|&target| target != path)) {
            ("crate", _) => self.resolve(&[], rest, false),
            ("super", _) => self.resolve(name.split_last()?.1, rest, false),
            ("self", _) => self.resolve(name, rest, false),
            (_, Some(target)) => self.resolve(name, &[target, rest].concat(), true),
            _ if self.modules.contains_key(&child) => self.resolve(&child, rest, false),
            _ => (!is_start).then_some(&module.file),
        }
    }
}

impl Module {
    fn import(&mut self, mut path: ItemPath, tree: &[TokenTree], is_export: bool) {
        let (more, rest) = leading_path(tree);
        path.extend(more);
        if let Some(branches) = rest.last().and_then(|last| inside(last, Delimiter::Brace)) {
            let branches = Vec::from_iter(branches);
            for branch in branches.split(|token| is(token, ",")).filter(|branch| !branch.is_empty()) {
                self.import(path.clone(), branch, is_export);
            }
            return;
        }
        path.pop_if(|last| last == "self");
        let alias = rest.last().map_or_else(|| path[path.len() - 1].clone(), ToString::to_string);
        if alias == "*" {
            // Its names cannot be followed, so a glob is a use even in a re-export.
            self.paths.insert([path, vec![alias]].concat());
        } else {
            self.paths.extend((!is_export).then(|| path.clone()));
            self.aliases.insert(alias, path);
        }
    }
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

fn inside(token: &TokenTree, delimiter: Delimiter) -> Option<TokenStream> {
    match token {
        TokenTree::Group(group) if group.delimiter() == delimiter => Some(group.stream()),
        _ => None,
    }
}

fn is_for_tests(attribute: &TokenTree) -> bool {
    let text = attribute.to_string().replace(' ', "");
    text == "[cfg(test)]" || text.starts_with("[cfg(all(test,")
}

fn after_item(tokens: &[TokenTree]) -> &[TokenTree] {
    let end = tokens.iter().position(|token| is(token, ";") || inside(token, Delimiter::Brace).is_some());
    end.map_or(&[], |end| &tokens[end + 1..])
}

/// The `a::b::c` that the tokens start with, and those after it.
fn leading_path(mut tokens: &[TokenTree]) -> (ItemPath, &[TokenTree]) {
    let mut path = Vec::new();
    while let [TokenTree::Ident(segment), rest @ ..] = tokens {
        path.push(segment.to_string());
        match rest {
            [a, b, after @ ..] if is(a, ":") && is(b, ":") => tokens = after,
            _ => return (path, rest),
        }
    }
    (path, tokens)
}
