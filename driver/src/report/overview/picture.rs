//! A field as a byte for each pixel, and the values that the bytes stand for.

use std::io::Cursor;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

/// A logarithmic scale spans at most this ratio.
const WIDEST_RATIO: f64 = 1e4;
const MOST_PIXELS: usize = 1 << 24;

/// The values at the two ends of a colour bar.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub logarithmic: bool,
}

impl Scale {
    /// A scale that shows these values well: logarithmic if a few dwarf the rest, and centred on zero if they lie
    /// well to both sides of it. `range` serves if they are all alike.
    pub fn fitting(values: impl Iterator<Item = f64> + Clone, range: [f64; 2]) -> Self {
        let low = values.clone().fold(f64::INFINITY, f64::min);
        let high = values.clone().fold(f64::NEG_INFINITY, f64::max);
        let [low, high] = if low < high { [low, high] } else { range };
        let positive = values.filter(|&value| value > 0.0);
        let large = positive.clone().filter(|&value| value > high / 10.0).count();
        if low >= 0.0 && large * 10 < positive.clone().count() {
            let least = positive.fold(high, f64::min);
            return Self { low: least.max(high / WIDEST_RATIO), high, logarithmic: true };
        }
        let reach = high.max(-low);
        let [low, high] = if high.min(-low) > reach / 5.0 { [-reach, reach] } else { [low, high] };
        Self { low, high, logarithmic: false }
    }

    /// Where a value lies on it, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let value = value.clamp(self.low, self.high);
        match self.logarithmic {
            true => (value / self.low).ln() / (self.high / self.low).ln(),
            false => (value - self.low) / (self.high - self.low),
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        self.low < self.high && (self.low > 0.0 || !self.logarithmic) && self.share(self.high).is_finite()
    }
}

/// Pixels in rows from the top left. In a file it is a grey PNG in Base64.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Picture {
    pub width: usize,
    pub levels: Vec<u8>,
}

impl Picture {
    /// The level of a pixel with no cell.
    pub const OUTSIDE: u8 = 0;
    /// The level of a pixel whose cells are masked, or have no finite value.
    pub const MASKED: u8 = 1;
    /// The levels of a scale's two ends.
    pub const LOW: u8 = 2;
    pub const HIGH: u8 = 254;

    /// The level of a place on the scale.
    pub fn level(share: f64) -> u8 {
        Self::LOW + (share * f64::from(Self::HIGH - Self::LOW)).round() as u8
    }

    pub fn height(&self) -> usize {
        self.levels.len() / self.width
    }

    /// As [`Picture::png`], in Base64.
    pub fn encode(&self, palette: Option<&[[u8; 4]]>) -> String {
        STANDARD.encode(self.png(palette))
    }

    /// As a PNG: grey, or with a red, green, blue and opacity for each level.
    pub fn png(&self, palette: Option<&[[u8; 4]]>) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width as u32, self.height() as u32);
        encoder.set_filter(png::Filter::Up);
        if let Some(palette) = palette {
            encoder.set_color(png::ColorType::Indexed);
            encoder.set_palette(palette.iter().flat_map(|colour| &colour[..3]).copied().collect::<Vec<_>>());
            encoder.set_trns(palette.iter().map(|colour| colour[3]).collect::<Vec<_>>());
        }
        let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(&self.levels));
        written.expect("a picture has whole rows, and memory takes any bytes");
        bytes
    }
}

impl From<Picture> for String {
    fn from(picture: Picture) -> Self {
        picture.encode(None)
    }
}

impl TryFrom<String> for Picture {
    type Error = Box<dyn std::error::Error>;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let mut reader = png::Decoder::new(Cursor::new(STANDARD.decode(text)?)).read_info()?;
        let is_grey = reader.output_color_type() == (png::ColorType::Grayscale, png::BitDepth::Eight);
        let size = reader.output_buffer_size().filter(|&size| is_grey && size <= MOST_PIXELS);
        let mut levels = vec![0; size.ok_or("a map is not a small grey picture")?];
        let width = reader.next_frame(&mut levels)?.width as usize;
        Ok(Self { width, levels })
    }
}
