//! Several values of one setting on one load, scored side by side.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};

use super::engine::cluster_with_warnings;
use super::{Findings, Log};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::evaluate::{Comparison, Figure, Judge};
use crate::formats::{Output, OutputFormat, write_clustering};
use crate::graph::{Clustering, Graph};
use crate::report::{self, Table};
use crate::runtime::Context;

const MAX_VALUES: usize = 1000;

/// An algorithm's main setting is the first of these that it has. Each comes with its usual values.
const MAIN_SETTINGS: [(&str, &[f64]); 4] = [
    ("inflation", &[1.4, 2.0, 4.0, 6.0]),
    ("density", &[0.3, 0.5, 0.7, 0.9]),
    ("cutoff", &[0.5, 0.6, 0.7, 0.8]),
    ("clusters", &[]),
];

/// The scores that the text and the plot show. The table and the JSON have all.
const SHOWN: [&str; 12] = [
    "clusters",
    "largest",
    "fragmentation",
    "average_ncut",
    "modularity",
    "accuracy",
    "separation",
    "jaccard",
    "semantic_density",
    "enriched_clusters",
    "split_join",
    "adjusted_rand_index",
];

/// The values to try, and where the results go.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, clap::Args)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[command(next_help_heading = "Output")]
pub(crate) struct Sweep {
    /// By default, the algorithm's main setting.
    #[arg(skip)]
    pub setting: Option<String>,
    /// By default, the usual values of a main setting.
    #[arg(skip)]
    pub values: Vec<f64>,
    /// Write each clustering, scores.tsv, scores.json and scores.svg into this folder
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// How the clusters are written
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT")]
    pub output_format: OutputFormat,
    /// Print JSON instead of text
    #[arg(long)]
    pub json: bool,
}

/// A setting's name, and the algorithm at each of its values.
struct Trials(String, Vec<(Value, Algorithm)>);

impl Sweep {
    pub fn paths_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.output.iter_mut()
    }

    /// The name of the setting that is swept if no other is named.
    pub fn main_setting(algorithm: &Algorithm) -> Option<&'static str> {
        let settings = json!(algorithm);
        MAIN_SETTINGS.into_iter().map(|(name, _)| name).find(|name| settings.get(name).is_some())
    }

    /// Refuses a bad value before any graph is read.
    pub fn check(&self, algorithm: &Algorithm) -> Result<()> {
        self.trials(algorithm).map(drop)
    }

    fn trials(&self, algorithm: &Algorithm) -> Result<Trials> {
        let (settings, refuse) = (json!(algorithm), |cause| Err(Error::Setting(cause)));
        let setting = self.setting.as_deref().or(Self::main_setting(algorithm)).unwrap_or_default();
        if !settings.get(setting).is_some_and(|value| value.is_number() || value.is_null()) {
            return refuse(format!("{} has no numeric setting '{setting}' to sweep", settings["name"]));
        }
        let usual = MAIN_SETTINGS.into_iter().find(|&(name, _)| name == setting).map_or(&[][..], |(_, values)| values);
        let values = if self.values.is_empty() { usual } else { &self.values };
        if !(1..=MAX_VALUES).contains(&values.len()) {
            return refuse(format!("give 1 to {MAX_VALUES} values to sweep, as in --{setting} 2,4,8"));
        }
        if let Some(at) = (0..values.len()).find(|&at| values[..at].contains(&values[at]) || !values[at].is_finite()) {
            return refuse(format!("the values of {setting} must be finite and distinct, and {} is not", values[at]));
        }
        let trial = |&value: &f64| {
            let value = if value as u64 as f64 == value { json!(value as u64) } else { json!(value) };
            let mut settings = settings.clone();
            settings[setting] = value.clone();
            let algorithm: Algorithm =
                serde_json::from_value(settings).map_err(|error| Error::Setting(format!("{setting}: {error}")))?;
            algorithm.check().map(|()| (value, algorithm))
        };
        Ok(Trials(setting.to_owned(), values.iter().map(trial).collect::<Result<_>>()?))
    }

    pub fn run(
        &self,
        graph: &Graph,
        algorithm: &Algorithm,
        judge: &Judge,
        context: &Arc<Context>,
        log: Log,
    ) -> Result<()> {
        let Trials(setting, trials) = self.trials(algorithm)?;
        if let Some(folder) = &self.output {
            std::fs::create_dir_all(folder)
                .map_err(|error| Error::io(format!("cannot make {}", folder.display()), error))?;
            Output::check(Some(&folder.join("scores.tsv")))?;
        }
        let (mut rows, mut figures, mut previous) = (Vec::new(), Vec::new(), None);
        for (value, algorithm) in trials {
            let clustering = cluster_with_warnings(graph, &algorithm, context)?;
            log.note(format!("{setting} {value}: {} clusters", clustering.len()));
            self.save_clusters(&format!("{setting}-{value}"), &clustering)?;
            context.progress.begin("score");
            let evaluation = judge.evaluate(clustering.clone())?;
            if previous.is_none() {
                evaluation.warnings().iter().for_each(|warning| log.warn(warning));
            }
            figures = evaluation.sections().into_iter().flat_map(|section| section.figures).collect();
            figures.extend(distances(previous.replace(clustering.clone()).as_ref(), &clustering)?);
            rows.push([value].into_iter().chain(figures.iter().map(|figure| json!(figure.value))).collect());
        }
        // Girvan-Newman's setting has the name of a score.
        let column = if figures.iter().any(|figure| figure.key == setting) {
            format!("asked_{setting}")
        } else {
            setting.clone()
        };
        let table = Table::new([&column].into_iter().chain(figures.iter().map(|figure| &figure.key)), rows);
        self.write(&setting, &table, &figures, algorithm)
    }

    fn save_clusters(&self, name: &str, clustering: &Clustering) -> Result<()> {
        let extension = match self.output_format {
            OutputFormat::Lines => "txt",
            OutputFormat::Table => "tsv",
            OutputFormat::Json => "json",
            OutputFormat::Mci => "mci",
        };
        self.save(&format!("{name}.{extension}"), |out| write_clustering(out, self.output_format, clustering))
    }

    fn save(&self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.output.as_deref().map_or(Ok(()), |folder: &Path| Output::write_with(Some(&folder.join(name)), write))
    }

    fn write(&self, setting: &str, table: &Table, figures: &[Figure], algorithm: &Algorithm) -> Result<()> {
        let mut fixed = json!(algorithm);
        fixed.as_object_mut().map(|settings| settings.remove(setting));
        let json = json!({ "setting": setting, "fixed": fixed, "runs": table });
        let shown = table.select(&[&[table.header[0].as_str()], &SHOWN[..]].concat()).without_empty_columns();
        self.save("scores.tsv", |out| table.write_tsv(out))?;
        self.save("scores.json", |out| report::write_json(out, &json))?;
        self.save("scores.svg", |out| report::write_plot(out, &shown))?;
        let meanings = figures.iter().map(|figure| (figure.key.as_str(), figure.meaning.as_str()));
        Findings { output: None, json: self.json }.write(|| json, |out| shown.write_explained(out, meanings))
    }
}

/// How far a clustering is from the one before it.
fn distances(previous: Option<&Clustering>, clustering: &Clustering) -> Result<[Figure; 3]> {
    let comparison = previous.map(|previous| Comparison::between(previous, clustering)).transpose()?;
    let distances = comparison.as_ref().map(|comparison| &comparison.distances);
    let figure = |key, value: crate::evaluate::Value, meaning| Figure::new(key, key, value, meaning);
    Ok([
        figure(
            "split_join",
            distances.map(|distances| distances.split_join.iter().sum::<usize>()).into(),
            "node moves from the row above; small where the clusters are stable",
        ),
        figure(
            "adjusted_rand_index",
            distances.map(|distances| distances.adjusted_rand).into(),
            "agreement with the row above on which pairs are together; 1 is equal",
        ),
        figure("nmi", distances.map(|distances| distances.nmi).into(), "mutual information with the row above"),
    ])
}
