//! Colour scales for maps. Each is a path through the Oklab colour space along which lightness changes evenly.

use crate::report::overview::Map;

/// Lightness, chroma, and hue in degrees, at even steps.
#[derive(Clone, Copy)]
pub struct Ramp(&'static [[f64; 3]]);

const HEAT: Ramp = Ramp(&[
    [0.24, 0.09, 265.0],
    [0.42, 0.15, 305.0],
    [0.60, 0.17, 365.0],
    [0.78, 0.15, 420.0],
    [0.96, 0.11, 465.0],
]);
const WATER: Ramp =
    Ramp(&[[0.97, 0.03, 110.0], [0.75, 0.11, 185.0], [0.53, 0.12, 245.0], [0.31, 0.13, 280.0]]);
const ICE: Ramp = Ramp(&[[0.28, 0.07, 265.0], [0.63, 0.11, 245.0], [0.98, 0.01, 210.0]]);
const PLAIN: Ramp =
    Ramp(&[[0.28, 0.10, 295.0], [0.50, 0.09, 235.0], [0.72, 0.14, 165.0], [0.94, 0.16, 105.0]]);
const SIGNED: Ramp = Ramp(&[
    [0.37, 0.12, 262.0],
    [0.67, 0.11, 245.0],
    [0.97, 0.0, 235.0],
    [0.97, 0.0, 55.0],
    [0.67, 0.14, 40.0],
    [0.37, 0.13, 20.0],
]);

/// Linear red, green and blue, by the matrices of Björn Ottosson's definition of Oklab.
fn linear([lightness, chroma, hue]: [f64; 3]) -> [f64; 3] {
    let (b, a) = hue.to_radians().sin_cos();
    let cones =
        [[0.3963377774, 0.2158037573], [-0.1055613458, -0.0638541728], [-0.0894841775, -1.2914855480]];
    let [l, m, s] = cones.map(|[p, q]| (lightness + chroma * (p * a + q * b)).powi(3));
    let lights = [
        [4.0767416621, -3.3077115913, 0.2309699292],
        [-1.2684380046, 2.6097574011, -0.3413193965],
        [-0.0041960863, -0.7034186147, 1.7076147010],
    ];
    lights.map(|[p, q, r]| p * l + q * m + r * s)
}

impl Ramp {
    pub fn of(map: &Map) -> Self {
        match map.subject.units.as_str() {
            _ if map.scale.low == -map.scale.high => SIGNED,
            _ if map.subject.name == "Si_ifrac" => ICE,
            "K" | "degC" => HEAT,
            "mm day-1" | "kg m-2 s-1" | "m3 s-1" => WATER,
            _ => PLAIN,
        }
    }

    /// The sRGB colour at a place from 0 to 1.
    pub fn at(self, share: f64) -> [u8; 3] {
        // A scale about zero is two halves, which meet in grey.
        let (stops, share) = match self.0.len() == SIGNED.0.len() {
            true if share < 0.5 => (&self.0[..3], 2.0 * share),
            true => (&self.0[3..], 2.0 * share - 1.0),
            false => (self.0, share),
        };
        let place = share.clamp(0.0, 1.0) * (stops.len() - 1) as f64;
        let stop = (place as usize).min(stops.len() - 2);
        let colour =
            [0, 1, 2].map(|i| stops[stop][i] + (stops[stop + 1][i] - stops[stop][i]) * (place - stop as f64));
        linear(colour).map(|light| {
            let light = light.clamp(0.0, 1.0);
            let signal =
                if light < 0.003_130_8 { 12.92 * light } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
            (255.0 * signal).round() as u8
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// CIE's L*, which is another measure than the one that the scales are made in.
    fn lightness(colour: [u8; 3]) -> f64 {
        let [r, g, b] = colour.map(|signal| ((f64::from(signal) / 255.0 + 0.055) / 1.055).powf(2.4));
        116.0 * (0.2126 * r + 0.7152 * g + 0.0722 * b).cbrt() - 16.0
    }

    #[test]
    fn lightness_changes_evenly_along_every_scale() {
        let whole = [HEAT, WATER, ICE, PLAIN].map(|ramp| (ramp, 0.0, 1.0));
        for (ramp, from, to) in whole.into_iter().chain([(SIGNED, 0.0, 0.5), (SIGNED, 0.5, 1.0)]) {
            let at = |step: i32| lightness(ramp.at(from + (to - from) * f64::from(step) / 10.0));
            let mean = (at(10) - at(0)) / 10.0;
            assert!(mean.abs() > 6.0);
            (0..10)
                .for_each(|i| assert!(((at(i + 1) - at(i)) / mean - 1.0).abs() < 0.25, "{:?} {i}", ramp.0));
        }
    }
}
