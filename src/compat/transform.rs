//! mcl's transform language, such as `gq(0.5), ceil(200), #knn(10)`.

use std::f64::consts::E;

use super::arcs::{Arcs, GraphFunction};
use super::precision::{HUGE, single};
use crate::error::Result;

/// Functions to apply from left to right.
#[derive(Clone, Debug, Default)]
pub(super) struct Transform {
    stages: Vec<Stage>,
}

#[derive(Clone, Debug)]
enum Stage {
    /// Consecutive value functions, applied in one pass so that an intermediate 0 does not remove the entry.
    Values(Vec<ValueFunction>),
    Graph(GraphFunction),
}

#[derive(Clone, Copy, Debug)]
struct ValueFunction {
    /// From a value and the argument to a value; a filter gives 0 to remove the entry.
    apply: fn(f64, f64) -> f64,
    argument: f64,
    is_filter: bool,
}

impl Transform {
    /// Parses a transform of a whole matrix.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut stages = Vec::new();
        for call in text.split(',').map(str::trim).filter(|call| !call.is_empty()) {
            let (name, argument) = parse_call(call).ok_or(format!("expects name(number) or name(), not `{call}`"))?;
            let unknown = || format!("does not support `{call}`: the name is unknown, or its argument is wrong");
            if let Some(name) = name.strip_prefix(['#', '@']) {
                stages.push(Stage::Graph(GraphFunction::named(name, argument).ok_or_else(unknown)?));
                continue;
            }
            let function = ValueFunction::named(name, argument).ok_or_else(unknown)?;
            match stages.last_mut() {
                Some(Stage::Values(run)) => run.push(function),
                _ => stages.push(Stage::Values(vec![function])),
            }
        }
        Ok(Self { stages })
    }

    /// Parses a transform of single weights.
    pub fn parse_for_lines(text: &str) -> Result<Self, String> {
        let transform = Self::parse(text)?;
        if transform.needs_graph() {
            return Err("sees one weight at a time; give graph functions to -tf".into());
        }
        Ok(transform)
    }

    pub fn is_empty(&self) -> bool {
        self.stages.is_empty()
    }

    pub fn needs_graph(&self) -> bool {
        self.stages.iter().any(|stage| matches!(stage, Stage::Graph(_)))
    }

    /// One weight after a transform from [`Self::parse_for_lines`]; 0 if it is removed.
    pub fn weight(&self, weight: f64) -> f64 {
        match self.stages.first() {
            Some(Stage::Values(run)) => apply_run(run, weight),
            _ => weight,
        }
    }

    /// Transforms a matrix's entries, which must be those of a graph if [`Self::needs_graph`].
    pub fn apply<'a>(&'a self, arcs: &mut impl Arcs<'a>) -> Result<()> {
        for stage in &self.stages {
            match stage {
                Stage::Values(run) => arcs.rewrite(|_, _, value| apply_run(run, value)),
                Stage::Graph(function) => function.apply(arcs)?,
            }
        }
        Ok(())
    }
}

fn parse_call(call: &str) -> Option<(&str, Option<f64>)> {
    let (name, argument) = call.strip_suffix(')')?.split_once('(')?;
    let argument = match argument.trim() {
        "" => None,
        number => Some(number.parse().ok().filter(|number: &f64| !number.is_nan()).map(single)?),
    };
    Some((name.trim(), argument))
}

fn apply_run(run: &[ValueFunction], mut value: f64) -> f64 {
    for function in run {
        value = (function.apply)(single(value), function.argument);
        if function.is_filter && value == 0.0 {
            break;
        }
    }
    value
}

impl ValueFunction {
    fn named(name: &str, argument: Option<f64>) -> Option<Self> {
        let base = argument.unwrap_or(E);
        let (apply, argument): (fn(f64, f64) -> f64, f64) = match name {
            "gq" => (|v, x| if v >= x { v } else { 0.0 }, argument?),
            "gt" => (|v, x| if v > x { v } else { 0.0 }, argument?),
            "lq" => (|v, x| if v <= x { v } else { 0.0 }, argument?),
            "lt" => (|v, x| if v < x { v } else { 0.0 }, argument?),
            "ceil" => (f64::min, argument?),
            "floor" => (f64::max, argument?),
            "add" => (|v, x| v + x, argument?),
            "mul" => (|v, x| v * x, argument?),
            "scale" => (|v, x| if x == 0.0 { 0.0 } else { v / x }, argument?),
            "pow" => (f64::powf, argument?),
            "exp" => (|v, base| base.powf(v), base),
            "log" => (logarithm, base),
            "neglog" => (|v, base| -logarithm(v, base), base),
            "abs" => (|v, _| v.abs(), 0.0),
            "acos" => (|v, _| v.clamp(-1.0, 1.0).acos(), 0.0),
            _ => return None,
        };
        Some(Self { apply, argument, is_filter: matches!(name, "gq" | "gt" | "lq" | "lt") })
    }
}

fn logarithm(value: f64, base: f64) -> f64 {
    if value > 0.0 {
        value.log(base)
    } else if value == 0.0 {
        -HUGE
    } else {
        0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_follow_mcl() {
        let cases = [
            ("gq(0.5), ceil( 2 ) ,mul(3)", 7.0, 6.0),
            ("gt(0.1)", 0.1, 0.0),
            ("add(-2),add(1)", 2.0, 1.0),
            ("add(-2),gq(0),add(1)", 2.0, 0.0),
            ("lt(1),add(5)", 3.0, 0.0),
            ("neglog(10)", 0.0, HUGE),
            ("log()", -1.0, 0.0),
            ("exp(2),scale(4)", 3.0, 2.0),
        ];
        for (text, weight, expected) in cases {
            assert_eq!(Transform::parse_for_lines(text).unwrap().weight(weight), expected, "{text}");
        }
    }

    #[test]
    fn what_is_not_understood_is_refused() {
        for text in ["gq()", "gq(a)", "gq(nan)", "gq", "rand(0.5)", "#knn()", "#knn(-1)", "#tug()", "gq(1) ceil(2)"] {
            assert!(Transform::parse(text).is_err(), "{text}");
        }
        assert!(Transform::parse_for_lines("#max()").is_err());
    }
}
