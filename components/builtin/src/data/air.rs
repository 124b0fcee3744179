//! What a data atmosphere works out where its files do not have the fields that the coupler needs.

use component_api::cesm::Slot;
use component_api::constants::{AIR_GAS_CONSTANT, FREEZING, STANDARD_PRESSURE, STEFAN_BOLTZMANN};
use component_api::{Bundle, Error, Field, Interval, Kind, Setup, Sun};
use serde::Deserialize;
use timemgr::Duration;

use crate::params::check;

/// W m⁻².
const SOLAR_CONSTANT: f64 = 1361.0;
/// The molar mass of water over that of dry air.
const MOLAR_RATIO: f64 = 0.622;
/// The bands of sunlight, with their shares of it.
const BANDS: [(&str, f64); 4] =
    [("Faxa_swvdr", 0.28), ("Faxa_swndr", 0.31), ("Faxa_swvdf", 0.24), ("Faxa_swndf", 0.17)];
/// The sun is looked at once in this time at least, s.
const BETWEEN_SAMPLES: f64 = 3600.0;

#[derive(Clone, Copy, Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Params {
    humidity_limit: Option<f64>,
}

/// The fields that a case may give a data atmosphere beyond the slot's, from which others follow.
pub(super) fn inputs() -> [Field; 4] {
    [
        Field::new("Faxa_swdn", "W m-2", "Downward sunlight in all bands", Kind::Flux),
        Field::new("Faxa_prec", "kg m-2 s-1", "Rain and snow", Kind::Flux),
        Field::new("cloud_fraction", "1", "Share of the sky under cloud", Kind::State),
        Field::new("wind_speed", "m s-1", "Mean wind speed", Kind::State),
    ]
}

/// One derivation, with the columns that it reads and writes.
#[derive(Clone)]
enum Rule {
    Humidity { limit: f64, tbot: usize, shum: usize },
    Wind { speed: usize, u: usize, v: usize },
    Precipitation { total: usize, tbot: usize, rain: usize, snow: usize },
    Longwave { cloud: usize, tbot: usize, shum: usize, lwdn: usize },
    Sunlight { cloud: usize, shum: usize, total: usize },
    Band { total: usize, share: f64, band: usize },
}

/// The derivations that a case's fields call for, in the order in which they are made.
#[derive(Clone)]
pub(super) struct Air(Vec<Rule>);

struct Columns<'a>(&'a mut Vec<Field>);

impl Columns<'_> {
    fn find(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|field| field.name == name)
    }

    fn need(&self, name: &str, user: &str) -> Result<usize, Error> {
        let message =
            || format!("`{user}` is of no use without `{name}`; give that in a stream or in `constants`");
        self.find(name).ok_or_else(|| Error::at("model", message()))
    }

    /// Adds a field that is worked out from `source`.
    fn add(&mut self, name: &str, source: &str) -> Result<usize, Error> {
        if self.find(name).is_some() {
            return Err(Error::at(
                "model",
                format!("`{name}` follows from `{source}`; give only one of them"),
            ));
        }
        self.0.extend(Slot::Atm.exports().into_iter().chain(inputs()).find(|field| field.name == name));
        Ok(self.0.len() - 1)
    }
}

impl Air {
    /// Finds what follows from an atmosphere's `exports`, and adds it to them. `None` for any other component.
    pub fn new(params: Params, is_atmosphere: bool, exports: &mut Vec<Field>) -> Result<Option<Self>, Error> {
        if !is_atmosphere {
            let misplaced = Error::at("params.humidity_limit", "only an atmosphere has this; remove it");
            return params.humidity_limit.map_or(Ok(None), |_| Err(misplaced));
        }
        let (mut all, mut rules) = (Columns(exports), Vec::new());
        if let Some(limit) = params.humidity_limit {
            let user = "humidity_limit";
            check(user, limit, 0.0..=2.0, "the greatest relative humidity")?;
            rules.push(Rule::Humidity {
                limit,
                tbot: all.need("Sa_tbot", user)?,
                shum: all.need("Sa_shum", user)?,
            });
        }
        if let Some(speed) = all.find("wind_speed") {
            rules.push(Rule::Wind {
                speed,
                u: all.need("Sa_u", "wind_speed")?,
                v: all.need("Sa_v", "wind_speed")?,
            });
        }
        if let Some(total) = all.find("Faxa_prec") {
            let tbot = all.need("Sa_tbot", "Faxa_prec")?;
            let (rain, snow) = (all.add("Faxa_rainl", "Faxa_prec")?, all.add("Faxa_snowl", "Faxa_prec")?);
            rules.push(Rule::Precipitation { total, tbot, rain, snow });
        }
        if let Some(cloud) = all.find("cloud_fraction") {
            let user = "cloud_fraction";
            if all.find("Faxa_lwdn").is_none() {
                let (tbot, shum) = (all.need("Sa_tbot", user)?, all.need("Sa_shum", user)?);
                rules.push(Rule::Longwave { cloud, tbot, shum, lwdn: all.add("Faxa_lwdn", user)? });
            }
            if all.find("Faxa_swdn").is_none() && BANDS.iter().all(|(band, _)| all.find(band).is_none()) {
                let shum = all.need("Sa_shum", user)?;
                rules.push(Rule::Sunlight { cloud, shum, total: all.add("Faxa_swdn", user)? });
            }
        }
        if let Some(total) = all.find("Faxa_swdn") {
            for (name, share) in BANDS {
                rules.push(Rule::Band { total, share, band: all.add(name, "Faxa_swdn")? });
            }
        }
        Ok(Some(Self(rules)))
    }

    /// Fills the fields that follow from the others.
    pub fn complete(&self, exports: &mut Bundle, interval: Interval, setup: &Setup) {
        let samples = (interval.length().seconds() / BETWEEN_SAMPLES).ceil().max(1.0) as i128;
        let after =
            |sample| Duration::from_micros(interval.length().micros() * (2 * sample + 1) / (2 * samples));
        let suns: Vec<Sun> =
            (0..samples).map(|k| Sun::at(setup.calendar, interval.from + after(k))).collect();
        let (width, centres, mask) = (exports.width(), &setup.grid.centres, &setup.grid.mask);
        setup.threads.for_each_share(exports.values_mut(), width, |first, share| {
            for (cell, row) in (first..).zip(share.chunks_exact_mut(width)).filter(|(cell, _)| mask[*cell]) {
                self.0.iter().for_each(|rule| rule.apply(row, centres[cell], &suns));
            }
        });
    }
}

impl Rule {
    fn apply(&self, row: &mut [f64], place: mapping::LonLat, suns: &[Sun]) {
        match *self {
            Self::Humidity { limit, tbot, shum } => row[shum] = row[shum].min(limit * saturation(row[tbot])),
            Self::Wind { speed, u, v } => {
                let length = libm::hypot(row[u], row[v]);
                let [east, north] =
                    if length > 0.0 { [row[u] / length, row[v] / length] } else { [1.0, 0.0] };
                (row[u], row[v]) = (east * row[speed], north * row[speed]);
            }
            Self::Precipitation { total, tbot, rain, snow } => {
                row[if row[tbot] < FREEZING { snow } else { rain }] = row[total];
            }
            Self::Longwave { cloud, tbot, shum, lwdn } => {
                row[lwdn] = longwave(row[tbot], vapour_pressure(row[shum]), row[cloud], place.lat);
            }
            Self::Sunlight { cloud, shum, total } => {
                let (point, vapour) = (place.unit_vector(), vapour_pressure(row[shum]));
                let clear: f64 =
                    suns.iter().map(|sun| sun.strength() * clear_sky(sun.cos_zenith(point), vapour)).sum();
                row[total] =
                    clear / suns.len() as f64 * transmission(row[cloud], place.lat, &suns[suns.len() / 2]);
            }
            Self::Band { total, share, band } => row[band] = share * row[total],
        }
    }
}

/// The specific humidity of saturated air at standard pressure, by the formula of the coupler's fluxes.
fn saturation(temperature: f64) -> f64 {
    640_380.0 * libm::exp(-5107.4 / temperature) * AIR_GAS_CONSTANT * temperature / STANDARD_PRESSURE
}

/// At standard pressure, hPa.
fn vapour_pressure(humidity: f64) -> f64 {
    humidity.max(0.0) * STANDARD_PRESSURE / 100.0 / MOLAR_RATIO
}

/// Downward longwave radiation after Berliand, W m⁻²: a black body at the air's temperature, less the net loss.
fn longwave(temperature: f64, vapour: f64, cloud: f64, latitude: f64) -> f64 {
    let shielding = 0.5 + 0.4 * latitude.abs() / 90.0;
    let loss = (0.39 - 0.05 * vapour.sqrt()).max(0.0) * (1.0 - shielding * cloud.clamp(0.0, 1.0).powi(2));
    STEFAN_BOLTZMANN * temperature.powi(4) * (1.0 - loss)
}

/// Sunlight at the surface under a clear sky after Zillman, W m⁻².
fn clear_sky(cos_zenith: f64, vapour: f64) -> f64 {
    let cos = cos_zenith.max(0.0);
    SOLAR_CONSTANT * cos * cos / ((cos + 2.7) * vapour * 1e-3 + 1.085 * cos + 0.1)
}

/// The share of a clear sky's sunlight that clouds let through, after Reed.
fn transmission(cloud: f64, latitude: f64, sun: &Sun) -> f64 {
    let noon_height = 90.0 - (latitude - libm::asin(sun.sin_declination()).to_degrees()).abs();
    (1.0 - 0.62 * cloud.clamp(0.0, 1.0) + 0.0019 * noon_height.max(0.0)).min(1.0)
}
