//! Which of a component's fields are worth a map.

use component_api::Field;

use super::Subject;

/// Fields that are shown as they are, under CESM's names.
const MAIN: [&str; 7] = ["Sa_tbot", "So_t", "Si_ifrac", "Sl_t", "Sl_snowh", "Forr_rofl", "Sg_topo"];
const PRECIPITATION: [&str; 4] = ["Faxa_rainc", "Faxa_rainl", "Faxa_snowc", "Faxa_snowl"];
const WIND: [&str; 2] = ["Sa_u", "Sa_v"];

enum Recipe {
    Column(usize),
    /// The sum of fluxes of water in kg m-2 s-1, as millimetres a day.
    Depth(Vec<usize>),
    Length([usize; 2]),
}

/// A field, or something made from several.
pub struct Choice {
    pub subject: Subject,
    recipe: Recipe,
}

impl Choice {
    /// Its value in a cell with these fields.
    pub fn value(&self, cell: &[f64]) -> f64 {
        match self.recipe {
            Recipe::Column(column) => cell[column],
            Recipe::Depth(ref columns) => 86_400.0 * columns.iter().map(|&column| cell[column]).sum::<f64>(),
            Recipe::Length([east, north]) => cell[east].hypot(cell[north]),
        }
    }

    fn column(fields: &[Field], column: usize) -> Self {
        let Field { name, units, long_name, .. } = &fields[column];
        let title = if long_name.is_empty() { name } else { long_name };
        let subject = Subject { name: name.clone(), title: title.clone(), units: units.clone() };
        Self { subject, recipe: Recipe::Column(column) }
    }
}

/// Each field, in order.
pub fn all(fields: &[Field]) -> Vec<Choice> {
    (0..fields.len()).map(|column| Choice::column(fields, column)).collect()
}

/// What a scientist looks at first, if the fields have CESM's names.
pub fn main(fields: &[Field]) -> Vec<Choice> {
    let find = |name: &str| fields.iter().position(|field| field.name == name);
    let made = |columns: &[usize], title: &str, units: &str, recipe| {
        let names: Vec<&str> = columns.iter().map(|&column| fields[column].name.as_str()).collect();
        Choice {
            subject: Subject { name: names.join(", "), title: title.into(), units: units.into() },
            recipe,
        }
    };
    let mut choices: Vec<Choice> =
        MAIN.into_iter().filter_map(find).map(|column| Choice::column(fields, column)).collect();
    let falling = PRECIPITATION.into_iter().filter_map(find);
    let falling: Vec<usize> = falling.filter(|&column| fields[column].units == "kg m-2 s-1").collect();
    if !falling.is_empty() {
        choices.push(made(&falling, "Precipitation", "mm day-1", Recipe::Depth(falling.clone())));
    }
    if let [Some(east), Some(north)] = WIND.map(find) {
        choices.push(made(&[east, north], "Wind speed", &fields[east].units, Recipe::Length([east, north])));
    }
    choices
}
