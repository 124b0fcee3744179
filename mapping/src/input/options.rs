//! What a user can say about a file that does not say it, or says it wrongly.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

/// How to read a file. The default leaves everything to the file. Each field has the name of its key in a case.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FileOptions {
    /// The variable of the cells' longitudes; with a projection, of their x.
    pub longitude: Option<String>,
    /// The variable of the cells' latitudes; with a projection, of their y.
    pub latitude: Option<String>,
    /// The projection of coordinates that are lengths: `EPSG:28992`, or a PROJ string.
    pub projection: Option<String>,
    /// That the cells are HEALPix's, in this order.
    pub healpix: Option<HealpixOrder>,
    /// Whether to leave the file's corners aside, and find them from the centres.
    pub ignore_bounds: bool,
    /// Which cells count.
    pub mask: MaskSource,
    /// A value along each dimension that is not horizontal.
    pub select: BTreeMap<String, Selection>,
    /// The variable of the records' times.
    pub time_variable: Option<String>,
}

impl FileOptions {
    pub(crate) fn names_coordinates(&self) -> bool {
        self.longitude.is_some() || self.latitude.is_some()
    }
}

/// The numbering of HEALPix's cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HealpixOrder {
    /// Within each of the twelve faces, by quarters of quarters.
    Nested,
    /// Along each circle of latitude, from the north.
    Ring,
}

/// Where a grid's mask comes from.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum MaskSource {
    /// The grid's variable, and the mask of a file that holds a grid.
    #[default]
    File,
    /// Every cell counts.
    None,
    /// A variable on the same cells.
    Variable {
        /// Its file, if not the grid's.
        file: Option<PathBuf>,
        /// Its name.
        name: String,
        /// Which values are sea, if its attributes are not to tell.
        sea: Option<Sea>,
    },
}

/// Which values of a mask's variable are sea. A missing value is sea only in a land fraction, with `Below`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sea {
    /// Those less than this.
    Below(f64),
    /// Those greater than this.
    Above(f64),
    /// Just these.
    Values(Vec<f64>),
}

/// A value of a coordinate or, along a dimension that has none, an index from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Selection {
    /// A number.
    Number(f64),
    /// A label.
    Text(String),
    /// In each cell, the first of these that has a value.
    FirstOf(Vec<Selection>),
}

impl fmt::Display for Selection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            // Most coordinates are in single precision, whose noise is of no interest.
            &Self::Number(number) if f64::from(number as f32) == number => write!(out, "{}", number as f32),
            Self::Number(number) => write!(out, "{number}"),
            Self::Text(text) => write!(out, "{text:?}"),
            Self::FirstOf(all) => {
                write!(out, "[{}]", all.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
        }
    }
}
