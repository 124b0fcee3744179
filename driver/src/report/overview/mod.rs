//! What a run keeps for its report besides the timing: budgets and means over time, and pictures of its main fields.
//! `docs/report.md` has the file's format.

pub mod choice;
mod convergence;
mod cover;
mod frame;
mod picture;
mod raster;
mod section;
mod series;
#[cfg(test)]
mod tests;
mod trends;

use std::io::ErrorKind;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use choice::Choice;
pub use convergence::{Convergence, Measure};
pub use frame::{Frame, shorter};
pub use picture::{Picture, Scale};
pub use raster::draw;
pub use series::{Means, Schedule, Series};
pub use trends::{Trend, Trends};

/// The overview's name in a run folder.
pub const FILE: &str = "overview.json";
const FORMAT: u32 = 1;

#[derive(Default, Serialize, Deserialize)]
pub struct Overview {
    format: u32,
    pub budgets: Series,
    pub exports: Vec<Exports>,
    #[serde(default)]
    pub iterations: Vec<Convergence>,
    #[serde(default)]
    pub trends: Trends,
}

/// The main fields that a component last gave the coupler, on one grid.
#[derive(Serialize, Deserialize)]
pub struct Exports {
    pub component: String,
    pub maps: Vec<Map>,
    pub numbers: Vec<Number>,
}

/// What a map or a number shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subject {
    /// The field's name, or those of the fields that it is made from.
    pub name: String,
    pub title: String,
    pub units: String,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Map {
    pub subject: Subject,
    /// The least and the greatest value of any cell.
    pub range: [f64; 2],
    pub frame: Frame,
    pub scale: Scale,
    pub picture: Picture,
}

/// A field that has a single value.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Number {
    pub subject: Subject,
    pub value: f64,
}

impl Overview {
    pub fn new(budgets: Series, exports: Vec<Exports>) -> Self {
        Self { format: FORMAT, budgets, exports, iterations: Vec::new(), trends: Trends::default() }
    }

    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("plain data") + "\n"
    }

    /// The overview in a run folder, if it has one.
    pub fn read(folder: &Path) -> Result<Option<Self>, String> {
        let path = folder.join(FILE);
        match std::fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(cause.to_string()),
            Ok(bytes) => Self::parse(&bytes).map(Some),
        }
        .map_err(|cause| format!("cannot read {}: {cause}", path.display()))
    }

    fn parse(bytes: &[u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Head {
            format: u32,
        }
        let Head { format } = serde_json::from_slice(bytes).map_err(|cause| cause.to_string())?;
        if format != FORMAT {
            return Err(format!("it has format {format}, which a later version of the driver wrote"));
        }
        let overview: Self = serde_json::from_slice(bytes).map_err(|cause| cause.to_string())?;
        let mut maps = overview.exports.iter().flat_map(|exports| &exports.maps);
        match overview.budgets.is_sound() && maps.all(|map| map.frame.is_sound() && map.scale.is_sound()) {
            true => Ok(overview),
            false => Err("its budgets or maps make no sense".to_owned()),
        }
    }
}
