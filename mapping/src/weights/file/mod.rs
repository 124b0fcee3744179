//! Weight files as other tools write and apply them.

mod links;
mod read;
mod write;
mod writer;

use std::str::FromStr;

pub use links::LinkList;
pub use read::WeightsFile;

use crate::Error;

/// A convention for weight files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// That of ESMF, NCO and CESM: `S`, `row` and `col`.
    Esmf,
    /// That of SCRIP, CDO and OASIS: `remap_matrix`, `dst_address` and `src_address`.
    Scrip,
}

/// What the overlaps of conservative weights are divided by in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Normalisation {
    /// The destination cell's area, which keeps integrals. `destarea` in files.
    DestinationArea,
    /// The part of it that is covered, which keeps constants. `fracarea` in files.
    CoveredArea,
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().as_str() {
            "esmf" => Ok(Self::Esmf),
            "scrip" => Ok(Self::Scrip),
            _ => Err(Error::new(format!("`{text}` is not a format of weight files; use esmf or scrip"))),
        }
    }
}

impl FromStr for Normalisation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().as_str() {
            "destarea" | "dstarea" => Ok(Self::DestinationArea),
            "fracarea" => Ok(Self::CoveredArea),
            _ => Err(Error::new(format!("`{text}` is not a normalisation; use destarea or fracarea"))),
        }
    }
}

/// What a format calls the dimensions and variables of one of the two grids.
struct Side {
    cells: String,
    corners: String,
    rank: String,
    shape: String,
    /// Longitude, then latitude.
    centre: [String; 2],
    corner: [String; 2],
    mask: String,
    area: String,
    fraction: String,
    /// Each link's cell, from 1.
    address: &'static str,
}

impl Format {
    fn matrix(self) -> &'static str {
        match self {
            Self::Esmf => "S",
            Self::Scrip => "remap_matrix",
        }
    }

    /// The names for the source and for the destination.
    fn sides(self) -> [Side; 2] {
        [("a", "src", "col", "src_address"), ("b", "dst", "row", "dst_address")].map(
            |(letter, word, esmf, scrip)| {
                let name = |esmf: &str, scrip: &str| match self {
                    Self::Esmf => format!("{esmf}_{letter}"),
                    Self::Scrip => format!("{word}_grid_{scrip}"),
                };
                Side {
                    cells: name("n", "size"),
                    corners: name("nv", "corners"),
                    rank: format!("{word}_grid_rank"),
                    shape: format!("{word}_grid_dims"),
                    centre: [name("xc", "center_lon"), name("yc", "center_lat")],
                    corner: [name("xv", "corner_lon"), name("yv", "corner_lat")],
                    mask: name("mask", "imask"),
                    area: name("area", "area"),
                    fraction: name("frac", "frac"),
                    address: if self == Self::Esmf { esmf } else { scrip },
                }
            },
        )
    }
}
