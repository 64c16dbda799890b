//! Several values of one setting on one load, scored side by side.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};

use super::library::cluster_with_warnings;
use super::paths::{check_apart, is_read_once, make_folder};
use super::{Findings, Scoring};
use crate::algorithms::Algorithm;
use crate::algorithms::leiden::Objective;
use crate::error::{Error, Result};
use crate::evaluate::{Distances, Figure};
use crate::formats::{NodeIds, OutputFile, OutputFormat, write_clustering};
use crate::graph::Clustering;
use crate::load::Source;
use crate::log::{Log, counted};
use crate::report;
use crate::report::Table;
use crate::runtime::Context;

/// The settings that are not the algorithm's. The graph is read again for each of their values.
const CUT_OFFS: [&str; 2] = [THRESHOLD, KNN];
const THRESHOLD: &str = "threshold";
const KNN: &str = "knn";
const MAX_VALUES: usize = 1000;
/// A larger whole number, such as a seed, would be rounded on its way through `f64`.
const MAX_VALUE: f64 = 9e15;

/// Names the nodes in mci files.
const TAB_FILE: &str = "nodes.tab";
const TABLE_FILE: &str = "scores.tsv";
const JSON_FILE: &str = "scores.json";
const PLOT_FILE: &str = "scores.svg";

/// An algorithm's main setting is the first of these that it has. Each comes with its usual values.
const MAIN_SETTINGS: [(&str, &[f64]); 5] = [
    ("inflation", &[1.4, 2.0, 4.0, 6.0]),
    ("density", &[0.3, 0.5, 0.7, 0.9]),
    ("cutoff", &[0.5, 0.6, 0.7, 0.8]),
    ("clusters", &[]),
    ("resolution", &[0.05, 0.1, 0.2, 0.4]),
];
const MODULARITY_RESOLUTIONS: &[f64] = &[0.5, 1.0, 2.0, 4.0];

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
    /// Write JSON instead of text to standard output
    #[arg(long)]
    pub json: bool,
}

/// A setting's name, and the algorithm at each of its values.
struct Trials {
    setting: String,
    runs: Vec<(Value, Algorithm)>,
}

impl Sweep {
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
        let fields = settings.as_object().into_iter().flatten();
        let numeric = Vec::from_iter(fields.filter(|(_, value)| !value.is_string()).map(|(name, _)| name.as_str()));
        if !numeric.contains(&setting) && !CUT_OFFS.contains(&setting) {
            return refuse(format!("{setting} cannot be swept; this algorithm's {} can", numeric.join(", ")));
        }
        let usual = MAIN_SETTINGS.into_iter().find(|&(name, _)| name == setting).map_or(&[][..], |(_, values)| values);
        let is_modularity = matches!(algorithm, Algorithm::Leiden(own) if own.objective == Objective::Modularity);
        let usual = if setting == "resolution" && is_modularity { MODULARITY_RESOLUTIONS } else { usual };
        let values = if self.values.is_empty() { usual } else { &self.values };
        if !(1..=MAX_VALUES).contains(&values.len()) {
            return refuse(format!("give 1 to {MAX_VALUES} values to sweep, as in --{setting} 2,4,8"));
        }
        let is_bad = |&at: &usize| values[..at].contains(&values[at]) || !(0.0..=MAX_VALUE).contains(&values[at]);
        if let Some(value) = (0..values.len()).find(is_bad).map(|at| values[at]) {
            return refuse(format!(
                "the values of {setting} must be distinct and from 0 to {MAX_VALUE:e}, and {value} is not"
            ));
        }
        if let Some(value) = values.iter().find(|&&value| setting == KNN && (value < 1.0 || value.fract() > 0.0)) {
            return refuse(format!("the values of knn must be whole numbers of at least 1, and {value} is not"));
        }
        let trial = |&value: &f64| {
            let value = if value as u64 as f64 == value { json!(value as u64) } else { json!(value) };
            let mut settings = settings.clone();
            if !CUT_OFFS.contains(&setting) {
                settings[setting] = value.clone();
            }
            let algorithm: Algorithm =
                serde_json::from_value(settings).map_err(|error| Error::Setting(format!("{setting}: {error}")))?;
            algorithm.check().map(|()| (value, algorithm))
        };
        Ok(Trials { setting: setting.to_owned(), runs: values.iter().map(trial).collect::<Result<_>>()? })
    }

    pub fn run(
        &self,
        source: &Source,
        algorithm: &Algorithm,
        scoring: &Scoring,
        context: &Arc<Context>,
        log: Log,
    ) -> Result<()> {
        let trials = self.trials(algorithm)?;
        scoring.check()?;
        check_apart(source.paths.iter().chain(scoring.paths()), self.files(&trials))?;
        let is_cut_off = CUT_OFFS.contains(&trials.setting.as_str());
        if is_cut_off && source.paths.iter().any(|path| is_read_once(path)) {
            let cause = format!("a sweep of --{} reads the graph several times, so it needs a file", trials.setting);
            return Err(Error::Setting(cause));
        }
        let name = trials.setting.clone();
        let read = |value: &Value| {
            let mut source = source.clone();
            match name.as_str() {
                THRESHOLD => source.options.threshold = value.as_f64(),
                KNN => source.options.knn = value.as_u64().map(|count| count as usize),
                _ => {}
            }
            source.read_or_spill(context, log)
        };
        let mut graph = read(&trials.runs[0].0)?;
        let mut scorer = scoring.load(Some(&graph), &graph.labels, &source.options, log)?;
        if let Some(folder) = &self.output {
            make_folder(folder)?;
            OutputFile::check(Some(&folder.join(TABLE_FILE)))?;
        }
        let tab = self.output.as_ref().map(|folder| folder.join(TAB_FILE));
        let format = if tab.is_some() { self.output_format } else { OutputFormat::Lines };
        let ids = NodeIds::for_output(format, &graph.labels, &source.options, tab.as_deref(), log)?;

        let (mut rows, mut figures, mut previous) = (Vec::new(), Vec::new(), None);
        let Trials { setting, runs } = trials;
        for (value, algorithm) in runs {
            if is_cut_off && previous.is_some() {
                graph = read(&value)?;
                scorer.graph = Some(graph.clone());
            }
            let clustering = cluster_with_warnings(&graph, &algorithm, context)?;
            log.note(format!("{setting} {value}: {}", counted(clustering.len() as u64, "cluster")));
            let write = |out: &mut dyn Write| write_clustering(out, self.output_format, &ids, &clustering);
            self.save(&self.cluster_file(&setting, &value), write)?;
            context.progress.begin("score");
            let evaluation = scorer.evaluate(clustering.clone())?;
            if previous.is_none() {
                evaluation.warnings().iter().for_each(|warning| log.warn(warning));
            }
            figures = evaluation.sections().into_iter().flat_map(|section| section.figures).collect();
            figures.extend(distances(previous.as_ref(), &clustering)?);
            rows.push([value].into_iter().chain(figures.iter().map(|figure| json!(figure.value))).collect());
            previous = Some(clustering);
        }
        context.progress.begin("write");
        self.write(&setting, rows, &figures, algorithm)
    }

    /// All that is written into the folder.
    fn files(&self, Trials { setting, runs }: &Trials) -> Vec<PathBuf> {
        let clusters = runs.iter().map(|(value, _)| self.cluster_file(setting, value));
        let names = clusters.chain([TABLE_FILE, JSON_FILE, PLOT_FILE].map(String::from));
        let names = names.chain((self.output_format == OutputFormat::Mci).then(|| TAB_FILE.into()));
        names.filter_map(|name| Some(self.output.as_ref()?.join(name))).collect()
    }

    fn cluster_file(&self, setting: &str, value: &Value) -> String {
        let extension = match self.output_format {
            OutputFormat::Lines => "txt",
            OutputFormat::Table => "tsv",
            OutputFormat::Json => "json",
            OutputFormat::Mci => "mci",
        };
        format!("{setting}-{value}.{extension}")
    }

    fn save(&self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.output.as_deref().map_or(Ok(()), |folder| OutputFile::write_with(Some(&folder.join(name)), write))
    }

    fn write(&self, setting: &str, rows: Vec<Value>, figures: &[Figure], algorithm: &Algorithm) -> Result<()> {
        let keys = figures.iter().map(|figure| figure.key.as_str());
        // Girvan-Newman's setting has the name of a score.
        let column = if keys.clone().any(|key| key == setting) { format!("asked_{setting}") } else { setting.into() };
        let table = Table::new([column.as_str()].into_iter().chain(keys), rows);
        let mut fixed = json!(algorithm);
        fixed.as_object_mut().map(|settings| settings.remove(setting));
        let json = json!({ "setting": setting, "fixed": fixed, "runs": table });
        let shown = table.select(&[&[column.as_str()], &SHOWN[..]].concat()).without_empty_columns();
        self.save(TABLE_FILE, |out| table.write_tsv(out))?;
        self.save(JSON_FILE, |out| report::write_json(out, &json))?;
        self.save(PLOT_FILE, |out| report::write_plot(out, &shown))?;
        let meanings = figures.iter().map(|figure| (figure.key.as_str(), figure.meaning.as_str()));
        Findings { output: None, json: self.json }.write(|| json, |out| shown.write_explained(out, meanings))
    }
}

/// How far a clustering is from the one before it.
fn distances(previous: Option<&Clustering>, clustering: &Clustering) -> Result<[Figure; 3]> {
    let distances = previous.map(|previous| Distances::between(previous, clustering)).transpose()?;
    let distances = distances.as_ref();
    let figure = |key, value: crate::evaluate::Value, meaning| Figure::new(key, key, value, meaning);
    Ok([
        figure(
            "split_join",
            distances.map(Distances::moves).into(),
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
