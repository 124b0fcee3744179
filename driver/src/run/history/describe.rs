//! What a file says about its fields, in CF's terms.

use component_api::cesm::{self, Slot};
use component_api::{Dimension, Field, Kind};
use exchange::Statistic;
use restart::{FieldOptions, Variable};

use crate::case::Case;
use crate::plan::history::Series;

/// A field as a variable of a file.
pub fn variable(field: &Field) -> Variable {
    Variable { name: field.name.clone(), units: field.units.clone(), long_name: field.long_name.clone() }
}

pub fn dimensions(fields: &[Field]) -> Vec<Option<Dimension>> {
    fields.iter().map(|field| field.dimension.as_deref().cloned()).collect()
}

/// The global ones.
pub fn attributes(case: &Case, series: &Series) -> [(String, String); 3] {
    let (title, source) = match series.exporter.map(|c| &case.components[c]) {
        Some(entry) => {
            (format!("Exports of {}", entry.name), format!("{}, model {}", crate::PRODUCT, entry.model_name))
        }
        None => {
            (format!("Imports and the coupler's own fields ({})", series.owner), crate::PRODUCT.to_owned())
        }
    };
    let (title, history) =
        (format!("{title} in case {}", case.name), format!("written by {}", crate::PRODUCT));
    [("title".into(), title), ("source".into(), source), ("history".into(), history)]
}

pub fn fields(case: &Case, series: &Series, fields: &[Field]) -> Vec<FieldOptions> {
    let statistic = case.history[series.stream].statistic;
    let in_time = |statistic: Option<Statistic>| match statistic {
        _ if case.clock.is_steady => "",
        None => "time: point",
        Some(Statistic::Mean) => "time: mean",
        Some(Statistic::Minimum) => "time: minimum",
        Some(Statistic::Maximum) => "time: maximum",
    };
    let describe = |(at, field): (usize, &Field)| {
        let mut options = FieldOptions::default();
        options.dimension = field.dimension.as_deref().cloned();
        if series.has_fraction() && at + 1 == fields.len() {
            options.standard_name = match series.slot {
                Some(Slot::Lnd) => "land_area_fraction",
                Some(Slot::Ice) => "sea_ice_area_fraction",
                Some(Slot::Ocn) => "sea_area_fraction",
                _ => "",
            };
            (options.is_unmasked, options.is_constant) = (true, series.slot != Some(Slot::Ice));
            let method = if options.is_constant { "" } else { in_time(statistic.map(|_| Statistic::Mean)) };
            options.cell_methods = Some(method.to_owned());
            return options;
        }
        let is_of_ice = series.is_weighted(field);
        let surface = match series.slot {
            Some(Slot::Lnd) => "area: mean where land ",
            Some(Slot::Ice) if is_of_ice => "area: mean where sea_ice ",
            Some(Slot::Ice | Slot::Ocn) => "area: mean where sea ",
            _ => "",
        };
        options.cell_methods = Some(match statistic {
            Some(Statistic::Mean) if is_of_ice => "area: time: mean where sea_ice".to_owned(),
            _ => format!("{surface}{}", in_time(statistic)),
        });
        options.comment = match series.slot {
            Some(Slot::Ice) if !is_of_ice => "Per unit area of the cell, so area_fraction does not apply",
            Some(Slot::Glc) if field.kind == Kind::Flux && statistic == Some(Statistic::Mean) => {
                "A period's flux counts whole in the record in which the period ends"
            }
            _ => "",
        };
        options.standard_name = cesm::standard_name(field).unwrap_or_default();
        options
    };
    fields.iter().enumerate().map(describe).collect()
}
