//! A rough picture of today's climate, from which the models start. It is close to the climate that they make
//! together, so that a first year is already a usual one.

use std::f64::consts::TAU;

use component_api::Setup;
use component_api::constants::FREEZING;

/// How fast air cools with height, K m⁻¹.
pub(super) const LAPSE_RATE: f64 = 0.0065;
/// Annual means at sea level, every 10 degrees from the south pole to the north pole, °C.
const AIR: [f64; 19] = [
    -14.5, -12.5, -7.5, 0.5, 8.0, 14.5, 20.0, 24.5, 28.0, 29.0, 28.0, 24.0, 19.5, 13.5, 6.0, -2.0, -10.0,
    -15.0, -17.0,
];
/// Half the range over the year at the same latitudes, K. It is negative where January is summer.
const AIR_SEASONS: [f64; 19] = [
    -14.0, -13.0, -9.5, -5.0, -2.5, -2.0, -2.5, -2.5, -2.0, 0.5, 2.5, 3.5, 5.0, 7.5, 10.5, 13.0, 15.0, 15.0,
    15.0,
];
/// The annual mean of the sea surface at the same latitudes, °C. Below freezing it stands for ice.
const SEA: [f64; 19] = [
    -13.0, -11.0, -6.5, 2.5, 10.0, 17.0, 23.0, 26.8, 28.5, 28.9, 28.5, 27.0, 23.2, 17.0, 10.0, 2.3, -3.5,
    -6.0, -9.0,
];
/// Half the sea's range over the year at 45° N, K.
const SEA_SEASONS: f64 = 2.5;
/// When the northern air and sea are warmest, as shares of the year.
const WARMEST_AIR: f64 = 0.57;
const WARMEST_SEA: f64 = 0.67;
/// Ice sheets lie beyond this latitude, degrees: in the south on all land, in the north on the coldest.
const ICE_SHEET_LATITUDE: f64 = 60.0;
/// The annual mean below which northern land starts as an ice sheet, K.
const ICE_SHEET_TEMPERATURE: f64 = FREEZING - 14.0;

fn at_latitude(table: &[f64; 19], latitude: f64) -> f64 {
    let place = ((latitude + 90.0) / 10.0).clamp(0.0, 18.0);
    let below = (place as usize).min(17);
    super::blend(table[below], table[below + 1], place - below as f64)
}

/// From -1 to 1 over the year, at the case's start.
fn season(setup: &Setup, warmest: f64) -> f64 {
    libm::cos(TAU * (setup.calendar.year_fraction(setup.start) - warmest))
}

/// The air's temperature at sea level at the case's start, K.
pub(super) fn air_temperature(setup: &Setup, cell: usize) -> f64 {
    let latitude = setup.grid.centres[cell].lat;
    FREEZING + at_latitude(&AIR, latitude) + at_latitude(&AIR_SEASONS, latitude) * season(setup, WARMEST_AIR)
}

/// The sea's temperature at the case's start, K. The further it is below freezing, the thicker the ice.
pub(super) fn sea_temperature(setup: &Setup, cell: usize) -> f64 {
    let latitude = setup.grid.centres[cell].lat;
    let range = SEA_SEASONS * (latitude / 45.0).clamp(-1.0, 1.0).powi(3);
    FREEZING + at_latitude(&SEA, latitude) + range * season(setup, WARMEST_SEA)
}

/// Whether a cell's land starts under an ice sheet.
pub(super) fn is_ice_sheet(setup: &Setup, cell: usize) -> bool {
    let latitude = setup.grid.centres[cell].lat;
    let annual_mean = FREEZING + at_latitude(&AIR, latitude) - LAPSE_RATE * setup.grid.heights[cell];
    latitude < -ICE_SHEET_LATITUDE || (latitude > ICE_SHEET_LATITUDE && annual_mean < ICE_SHEET_TEMPERATURE)
}
