//! A variable's dimensions that are not horizontal: time, the vertical, and those that a user has to choose from.

use netcdf::{File, Variable};

use super::attributes::{dimensions, find, is_numeric, length, list, lower, text};
use super::options::{FileOptions, Selection};
use super::values::{read_all, read_labels};
use crate::{Note, NoteKind};

/// The variable that gives a dimension its values.
fn coordinate<'f>(file: &'f File, dimension: &str) -> Option<Variable<'f>> {
    find(file, dimension).filter(|own| match &dimensions(own)[..] {
        [only] => only == dimension,
        [first, _] => first == dimension && !is_numeric(own),
        _ => false,
    })
}

/// Whether a variable's attributes say that it holds dates.
pub(super) fn holds_dates(variable: &Variable) -> bool {
    let units = lower(variable, "units");
    [" since ", " as %y", "yyyym"].iter().any(|sign| units.contains(sign))
        || lower(variable, "axis") == "t"
        || lower(variable, "standard_name") == "time"
}

/// Whether a dimension counts times.
pub(crate) fn is_time(file: &File, dimension: &str) -> bool {
    let name = dimension.to_lowercase();
    let own = coordinate(file, dimension);
    if own.as_ref().is_some_and(|own| holds_dates(own) || lower(own, "standard_name") == "forecast_period") {
        return true;
    }
    let word = name.trim_matches(|c: char| !c.is_alphabetic());
    let word = word.strip_prefix("num_").or(word.strip_prefix("n_")).unwrap_or(word);
    let words = [
        "t", "nt", "date", "dates", "mon", "month", "months", "year", "years", "day", "days", "yyyymm",
        "yyyymmdd",
    ];
    let is_named = name.contains("time") || words.contains(&word) || word.starts_with("month");
    // The dates of a dimension that has values of its own, such as members or stations, say nothing about it.
    let is_dated = |other: Variable| dimensions(&other) == [dimension] && holds_dates(&other);
    let is_count = || {
        own.as_ref().is_none_or(|own| text(own, "units").is_none() && text(own, "standard_name").is_none())
    };
    is_named || is_count() && file.variables().any(is_dated)
}

fn is_vertical(file: &File, dimension: &str) -> bool {
    const WORDS: [&str; 17] = [
        "z", "zt", "zw", "zl", "zi", "nz", "k", "lev", "depth", "height", "alt", "altitude", "sigma",
        "pressure", "pres", "hybrid", "pfull",
    ];
    const PARTS: [&str; 11] = [
        "level",
        "layer",
        "depth",
        "height",
        "isobaric",
        "bottom_top",
        "s_rho",
        "st_ocean",
        "plev",
        "ilev",
        "nlev",
    ];
    let name = dimension.to_lowercase();
    let says_so = |own: Variable| {
        let standard = lower(&own, "standard_name");
        lower(&own, "axis") == "z"
            || ["up", "down"].contains(&lower(&own, "positive").as_str())
            || ["pa", "hpa", "mb", "mbar", "millibar", "millibars", "dbar"]
                .contains(&lower(&own, "units").as_str())
            || ["depth", "height", "altitude", "air_pressure", "model_level_number"]
                .contains(&standard.as_str())
            || standard.ends_with("_coordinate") && !standard.starts_with("projection")
    };
    coordinate(file, dimension).is_some_and(says_so)
        || name.split(|c: char| !c.is_alphabetic()).any(|word| WORDS.contains(&word))
        || PARTS.iter().any(|part| name.contains(part)) && !name.contains("pseudo")
}

/// The values along a dimension: its coordinate's, or else the indices.
fn choices(file: &File, dimension: &str) -> Vec<Selection> {
    let given = coordinate(file, dimension).and_then(|own| match read_labels(&own) {
        Some(labels) => Some(labels.into_iter().map(Selection::Text).collect()),
        None => Some(read_all(&own).ok()?.into_iter().map(Selection::Number).collect()),
    });
    given.unwrap_or_else(|| (0..length(file, dimension)).map(|i| Selection::Number(i as f64)).collect())
}

/// The index along a dimension of the value that a user asks for.
pub(crate) fn index_of(file: &File, dimension: &str, wanted: &Selection) -> Result<usize, String> {
    if let Selection::FirstOf(all) = wanted
        && let Some(first) = all.first()
    {
        return index_of(file, dimension, first);
    }
    let number = |choice: &Selection| match choice {
        Selection::FirstOf(_) => None,
        Selection::Number(number) => Some(*number),
        Selection::Text(text) => text.parse().ok(),
    };
    let choices = choices(file, dimension);
    let distance = |choice: &Selection| match (number(choice), number(wanted)) {
        (Some(a), Some(b)) => Some((a - b).abs()).filter(|&apart| apart <= 2e-7 * a.abs()),
        _ => (choice == wanted).then_some(0.0),
    };
    let near = choices.iter().enumerate().filter_map(|(index, choice)| Some((index, distance(choice)?)));
    near.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(index, _)| index).ok_or_else(|| {
        let values = list(choices.iter().map(ToString::to_string));
        format!("`{dimension}` has no value {wanted}; `select` one of {values}")
    })
}

/// How a variable's further dimensions are read.
#[derive(Clone, Debug, Default)]
pub(super) struct Further {
    /// The dimensions that count the records, the slower first, with their lengths.
    pub records: Vec<(String, usize)>,
    /// The index along each other one.
    pub at: Vec<(String, usize)>,
    /// Further indices along them, from which missing values are filled in turn.
    pub fallbacks: Vec<(String, usize)>,
    /// Those that are longer than 1, neither time nor vertical, and not selected. They are at index 0.
    pub unselected: Vec<String>,
    /// Those that are vertical and not selected, likewise.
    pub levels: Vec<String>,
}

impl Further {
    pub fn of(
        file: &File,
        data: &Variable,
        horizontal: &[String],
        options: &FileOptions,
    ) -> Result<Self, String> {
        if let Some(unknown) =
            options.select.keys().find(|name| file.dimensions().all(|own| own.name() != **name))
        {
            let known = list(file.dimensions().map(|own| own.name()));
            return Err(format!(
                "`select` names `{unknown}`, but the file's dimensions are {known}; correct it"
            ));
        }
        let timed =
            options.time_variable.as_ref().and_then(|name| find(file, name)).map(|own| dimensions(&own));
        let mut further = Self::default();
        let mut others = Vec::new();
        for own in data.dimensions() {
            let (name, count) = (own.name(), own.len());
            match options.select.get(&name) {
                Some(_) if horizontal.contains(&name) => {
                    return Err(format!(
                        "`{name}` numbers the cells, so `select` cannot take one of it; remove it"
                    ));
                }
                None if horizontal.contains(&name) => {}
                Some(wanted) => {
                    further.at.push((name.clone(), index_of(file, &name, wanted)?));
                    for other in if let Selection::FirstOf(all) = wanted { &all[1..] } else { &[] } {
                        further.fallbacks.push((name.clone(), index_of(file, &name, other)?));
                    }
                }
                None if timed
                    .as_ref()
                    .map_or_else(|| is_time(file, &name), |timed| timed.contains(&name)) =>
                {
                    further.records.push((name, count));
                }
                None => others.push((name, count, own.is_unlimited())),
            }
        }
        for (name, count, is_unlimited) in others {
            if is_vertical(file, &name) {
                further.levels.extend((count > 1).then(|| name.clone()));
            } else if is_unlimited && further.records.is_empty() && coordinate(file, &name).is_none() {
                further.records.push((name, count));
                continue;
            } else {
                further.unselected.extend((count > 1).then(|| name.clone()));
            }
            further.at.push((name, 0));
        }
        // A date of issue with many steps, or the other way round, is one dimension of time.
        while further.records.len() > 1
            && let Some(single) = further.records.iter().position(|&(_, count)| count == 1)
        {
            further.at.push((further.records.remove(single).0, 0));
        }
        Ok(further)
    }

    /// The index along every further dimension, for one record.
    pub fn indices(&self, mut record: usize) -> Vec<(String, usize)> {
        let mut at = self.at.clone();
        for (name, count) in self.records.iter().rev() {
            at.push((name.clone(), record % count.max(&1)));
            record /= count.max(&1);
        }
        at
    }

    /// Why a variable cannot be read without a choice along `dimension`.
    pub fn refusal(file: &File, dimension: &str) -> String {
        let choices = choices(file, dimension);
        format!(
            "its dimension `{dimension}` is neither space nor time, and has {} values ({}); choose one, as in \
             `select = {{ {dimension} = {} }}`",
            choices.len(),
            list(
                choices
                    .iter()
                    .take(12)
                    .map(ToString::to_string)
                    .chain((choices.len() > 12).then(|| "...".into()))
            ),
            choices[0]
        )
    }

    /// Says which level of `name` is read, for each vertical dimension.
    pub fn level_notes(&self, file: &File, name: &str, kind: NoteKind) -> Vec<Note> {
        let note = |dimension: &String| {
            let (choices, units) =
                (choices(file, dimension), coordinate(file, dimension).and_then(|own| text(&own, "units")));
            kind.note(format!(
                "of the {} levels of `{name}` along `{dimension}`, the first is read, at {}{}; to choose, give \
                 `select = {{ {dimension} = {} }}`",
                choices.len(),
                choices[0],
                units.filter(|units| units != "1").map_or(String::new(), |units| format!(" {units}")),
                choices[choices.len() - 1]
            ))
        };
        self.levels.iter().map(note).collect()
    }
}
