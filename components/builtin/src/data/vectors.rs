//! Whether the parts of a vector are eastward and northward, or along the axes of its file's grid.

use mapping::input::{self, Field};
use mapping::{Comm, Grid, Note, NoteKind};
use serde::Deserialize;

/// The ends of the names of the eastward and the northward part of a vector.
pub(super) const PARTS: [[&str; 2]; 2] = [["_u", "_v"], ["_taux", "_tauy"]];
/// Axes within this many degrees of east and north are those.
const UNTURNED: f64 = 0.1;
/// Axes that are further than this many degrees from a right angle give parts that can be meant in two ways.
const SKEW: f64 = 5.0;

#[derive(Clone, Copy, Deserialize, PartialEq, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Along {
    /// Eastward and northward.
    Geographic,
    /// Along the grid's x and y.
    Grid,
}

/// What a variable's file says.
pub(super) fn stated(field: &Field) -> Option<Along> {
    let variable = field.variable();
    let lower = |name| input::lower(&variable, name);
    let (standard, title) = (lower("standard_name"), lower("long_name").replace(['-', '_'], " "));
    let has = |text: &str, signs: &[&str]| signs.iter().any(|sign| text.contains(sign));
    let grib =
        variable.attribute_value("GRIB_uvRelativeToGrid").and_then(|flag| f64::try_from(flag.ok()?).ok());
    let is_wrf = field.file().attribute("MAP_PROJ").is_some()
        && ["U", "V", "U10", "V10", "UU", "VV"].contains(&field.name());
    let is_axis = standard.split('_').any(|word| ["x", "y", "grid"].contains(&word))
        || has(&standard, &["xward", "yward"]);
    let axis_titles = [
        "grid x",
        "grid y",
        "i axis",
        "j axis",
        "x direction",
        "y direction",
        "grid relative",
        "x wind",
        "y wind",
    ];
    if is_axis || is_wrf || grib == Some(1.0) {
        Some(Along::Grid)
    } else if has(&standard, &["eastward", "northward"]) || grib == Some(0.0) {
        Some(Along::Geographic)
    } else if has(&title, &axis_titles) {
        Some(Along::Grid)
    } else {
        has(&title, &["eastward", "northward"]).then_some(Along::Geographic)
    }
}

/// The directions of a grid's axes.
pub(super) struct Axes {
    /// Of x and y in each cell; `None` for a list of cells.
    pub directions: Option<Vec<mapping::grid::AxisDirections>>,
    /// The most degrees by which x departs from east, and the angle between the axes from a right one.
    turn: f64,
    skew: f64,
}

impl Axes {
    /// Collective.
    pub fn of(comm: &Comm, grid: &Grid) -> Result<Self, mapping::Error> {
        let directions = grid.axis_directions(comm)?;
        let cells = || {
            directions.iter().flatten().zip(&grid.mask).filter(|(_, counts)| **counts).map(|(axes, _)| axes)
        };
        let most =
            |angle: fn(&[[f64; 2]; 2]) -> f64| comm.max(cells().map(angle).fold(0.0, f64::max)).to_degrees();
        let turn = most(|[x, _]| libm::atan2(x[1], x[0]).abs());
        let skew = most(|[x, y]| libm::asin((x[0] * y[0] + x[1] * y[1]).clamp(-1.0, 1.0)).abs());
        Ok(Self { directions, turn, skew })
    }

    /// Whether a variable has to be turned from these axes, by what is `said` of it and whether the other part is
    /// given too.
    pub fn must_turn(
        &self,
        said: Option<Along>,
        is_paired: bool,
        notes: &mut Vec<Note>,
    ) -> Result<bool, String> {
        let (turn, skew) = (self.turn, self.skew);
        let mut say = |kind: NoteKind, text: String| notes.push(kind.note(text));
        match said {
            Some(Along::Grid) if self.directions.is_none() => say(
                NoteKind::Doubt,
                "its vectors are said to be along x and y, but a list of cells has no axes, so they are taken as eastward \
                 and northward; if that is right, give the stream `vectors = \"geographic\"`"
                    .into(),
            ),
            _ if turn < UNTURNED => {}
            Some(Along::Geographic) => {}
            Some(Along::Grid) if !is_paired => {
                return Err(format!(
                    "it is along an axis of its grid, which is turned by up to {turn:.0}° from east, so it needs the other \
                     part too; give both as `NAME_u` and `NAME_v`, or keep it as it is with `vectors = \"geographic\"`"
                ));
            }
            Some(Along::Grid) => {
                say(NoteKind::Remark, format!("its vectors are along the grid's axes, and are turned by up to {turn:.0}° to east and north"));
                if skew > SKEW {
                    let text = format!("its axes are up to {skew:.0}° from a right angle; a vector is taken as the sum of its parts along them");
                    say(NoteKind::Doubt, text);
                }
                return Ok(true);
            }
            None => say(
                NoteKind::Doubt,
                format!(
                    "its grid is turned by up to {turn:.0}°, and it does not say whether its vectors are; they are taken \
                     as eastward and northward, so give the stream `vectors = \"grid\"` or `\"geographic\"`"
                ),
            ),
        }
        Ok(false)
    }
}
