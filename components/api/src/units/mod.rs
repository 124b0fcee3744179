//! Conversion between units, by UDUNITS-2.
//!
//! Units are first read to the letter. If that fails they are read as people write them, so `MB` and `mb` are
//! millibars where a pressure is wanted, and `C` is degrees Celsius where a temperature is.

mod calendar;
mod spelling;
mod udunits;

pub use calendar::CalendarUnits;

use crate::Error;

/// A power of two so large that a shift is lost beside it, which leaves the scale exact.
const LARGE: f64 = (1u128 << 100) as f64;

/// A change of units: a scale, then a shift.
///
/// ```
/// use component_api::units::Conversion;
///
/// assert_eq!(Conversion::between("Deg C", "K")?.apply(0.0), 273.15);
/// assert!(Conversion::between("M/S", "K").is_err());
/// # Ok::<(), component_api::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    /// What a value is multiplied by.
    pub scale: f64,
    /// What is then added.
    pub shift: f64,
}

impl Conversion {
    /// No change.
    pub const NONE: Self = Self { scale: 1.0, shift: 0.0 };

    /// The conversion of values in `from` to values in `to`. Units that are spelled alike need not be known.
    ///
    /// # Errors
    /// If either is unknown, they measure different things, or no scale and shift lead from one to the other.
    pub fn between(from: &str, to: &str) -> Result<Self, Error> {
        if from.trim() == to.trim() {
            return Ok(Self::NONE);
        }
        let refusal = |cause: String| Error::new(format!("`{from}` cannot be converted to `{to}`: {cause}"));
        let readings = |units, other| spelling::beside(units, other).map(spelling::readings).map_err(refusal);
        let (sources, targets) = (readings(from, to)?, readings(to, from)?);
        let found = udunits::with(|system| {
            for (units, readings) in [(from, &sources), (to, &targets)] {
                if !readings.iter().any(|reading| system.knows(reading)) {
                    return Err(spelling::unknown(units));
                }
            }
            let mut pairs = sources.iter().flat_map(|from| targets.iter().map(move |to| (from, to)));
            let samples = pairs.find_map(|(from, to)| system.convert(from, to, [0.0, 1.0, LARGE]));
            let [shift, one, large] = samples.ok_or("they measure different things")?;
            let scale = (large - shift) / LARGE;
            // Reciprocal and logarithmic units convert too, but not along a line.
            let linear =
                scale.is_finite() && (one - scale - shift).abs() <= 1e-12 * (scale.abs() + shift.abs());
            if linear { Ok(Self { scale, shift }) } else { Err("one is not a multiple of the other".into()) }
        });
        let no_database =
            || Err("UDUNITS-2 cannot read its database, whose path goes in UDUNITS2_XML_PATH".into());
        found.unwrap_or_else(no_database).map_err(refusal)
    }

    /// A value in the new units.
    pub fn apply(self, value: f64) -> f64 {
        value * self.scale + self.shift
    }
}

/// The same units as UDUNITS spells them, or unchanged if it knows no reading of them.
pub fn standard(units: &str) -> String {
    let known = udunits::with(|system| spelling::readings(units).into_iter().find(|text| system.knows(text)));
    known.flatten().unwrap_or_else(|| units.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_convert_as_people_spell_them() {
        for (value, from, to, expected) in [
            (20.0, "Deg C", "K", 293.15),
            (20.0, "degrees Celsius", "K", 293.15),
            (20.0, "C", "K", 293.15),
            (300.0, "degrees K", "K", 300.0),
            (212.0, "deg_F", "degC", 100.0),
            (12.0, "G/KG", "kg kg-1", 0.012),
            (12.0, "GR/KG", "kg kg-1", 0.012),
            (1013.0, "MB", "Pa", 101_300.0),
            (1013.0, "mb", "Pa", 101_300.0),
            (2.0, "MPa", "Pa", 2e6),
            (7.0, "M/S", "m s-1", 7.0),
            (7.0, "cm/s", "m s-1", 0.07),
            (2.0, "KW/m2", "W m-2", 2000.0),
            (90.0, "W/M2", "W m-2", 90.0),
            (90.0, "W m**-2", "W/m^2", 90.0),
            (86.4, "KG/M2/DAY", "kg m-2 s-1", 0.001),
            (35.0, "%", "1", 0.35),
            (0.5, "(0 - 1)", "%", 50.0),
            (35.0, "psu", "psu", 35.0),
            (35.0, "ppt", "g/kg", 35.0),
            (35.0, "PSU", "ppt", 35.0),
            (35.0, "psu", "kg kg-1", 0.035),
            (35.0, "psu", "1", 35.0),
            (35.0, "1e-3", "psu", 35.0),
            (250.0, "ppt", "ppb", 0.25),
            (2.0, "mm H2O / sec", "mm s-1", 2.0),
            (2.0, "mm_H2O/s", "m/s", 0.002),
            (2.0, "m of water equivalent", "mm", 2000.0),
            (7.0, "ms-1", "m s-1", 7.0),
            (7.0, "ms**-1", "km/h", 25.2),
            (7.0, "ms", "s", 0.007),
            (6.0, "mm/3hr", "mm/h", 2.0),
            (6.0, "mm / 6 hours", "mm/day", 24.0),
            (6.0, "kg m-2 3hr-1", "kg m-2 h-1", 2.0),
            (1013.0, "MBAR", "Pa", 101_300.0),
            (100.0, "0.1 degC", "K", 283.15),
            (90.0, "Wm-2", "W m-2", 90.0),
            (3.0, "kgm-2s-1", "kg m-2 s-1", 3.0),
            (3.0, "kg/m2s", "g m-2 s-1", 3000.0),
            (0.2, "Nm-2", "Pa", 0.2),
        ] {
            let got = Conversion::between(from, to).unwrap().apply(value);
            assert!((got / expected - 1.0).abs() < 1e-14, "{value} {from} gave {got} {to}");
        }
    }

    #[test]
    fn units_that_do_not_convert_are_refused_with_the_cause() {
        for (from, to, cause) in [
            ("m s-1", "K", "different things"),
            ("wombats", "K", "`wombats` is not a known unit"),
            ("ppt", "1", "per thousand or per trillion"),
            ("MW/M2", "W m-2", "milli or mega"),
            ("s m-1", "m s-1", "not a multiple"),
            ("lg(re 1 mW)", "W", "not a multiple"),
        ] {
            let message = Conversion::between(from, to).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
