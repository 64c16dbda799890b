//! The facts about a job on which its processes, and its checkpoints, must agree.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

/// Named values, kept whole so that a disagreement can be told by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct JobFingerprint(BTreeMap<String, String>);

impl JobFingerprint {
    #[must_use]
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.0.insert(name.to_owned(), value.to_string());
        self
    }

    /// Adds each field of some settings as a field.
    #[must_use]
    pub fn with_fields(self, settings: &impl Serialize) -> Self {
        self.with_value("setting", &serde_json::to_value(settings).unwrap_or_default())
    }

    fn with_value(self, name: &str, value: &Value) -> Self {
        match value {
            Value::Object(fields) => fields
                .iter()
                .fold(self, |fingerprint, (field, value)| fingerprint.with_value(&format!("{name} {field}"), value)),
            value => self.with(name, value),
        }
    }

    /// Takes the field `name` from `other`, unless this one has it already.
    #[must_use]
    pub fn or_from(mut self, other: &Self, name: &str) -> Self {
        if let Some(value) = other.0.get(name) {
            self.0.entry(name.to_owned()).or_insert_with(|| value.clone());
        }
        self
    }

    /// Says how `theirs` differs from this one, if it does.
    pub fn difference(&self, theirs: &Self) -> Option<String> {
        const MAX_NAMED: usize = 4;
        // Fields that both sides have come first: the rest follow from them.
        let (shared, lone): (Vec<_>, Vec<_>) = self.0.keys().partition(|name| theirs.0.contains_key(*name));
        let names = shared.into_iter().chain(lone).chain(theirs.0.keys().filter(|name| !self.0.contains_key(*name)));
        let differences: Vec<String> = names
            .filter_map(|name| {
                let [here, there] =
                    [self, theirs].map(|fingerprint| fingerprint.0.get(name).map_or("not set", String::as_str));
                (!is_same(here, there)).then(|| format!("{name} is {there} there and {here} here"))
            })
            .take(MAX_NAMED)
            .collect();
        (!differences.is_empty()).then(|| differences.join("; "))
    }
}

/// Fractions are compared by value, since the release that stored one may have spelt it another way.
fn is_same(here: &str, there: &str) -> bool {
    let fraction = |text: &str| text.parse::<f64>().ok().filter(|_| text.contains(['.', 'e']));
    here == there || fraction(here).is_some_and(|here| Some(here) == fraction(there))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_difference_is_told_by_name() {
        let fingerprint =
            |select| JobFingerprint::default().with("input", "x").with_fields(&json!({"prune": {"select": select}}));
        assert_eq!(fingerprint(1).difference(&fingerprint(1)), None);
        assert_eq!(fingerprint(1).difference(&fingerprint(2)).unwrap(), "setting prune select is 2 there and 1 here");
        assert_eq!(
            fingerprint(1).difference(&fingerprint(1).with("seed", 7)).unwrap(),
            "seed is 7 there and not set here"
        );
    }

    #[test]
    fn only_the_spelling_of_a_fraction_may_differ() {
        assert!(is_same("1e-5", "0.00001") && !is_same("1e-5", "0.000011"));
        assert!(!is_same("18446744073709551615", "18446744073709551614"));
    }
}
