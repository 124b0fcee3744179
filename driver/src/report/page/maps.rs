//! The maps of the main fields, with their colour bars.

use mapping::grid::Surface;

use super::chart::{Axis, drawing, label, line, rect};
use super::colour::Ramp;
use super::markup::{Tag, tag};
use super::tables::tile;
use crate::report::overview::{Exports, Frame, Map, Picture, Scale, shorter};
use crate::timing::figure;

const WIDTH: f64 = 530.0;
const MARGINS: [f64; 2] = [50.0, 14.0];
const TALLEST: f64 = 310.0;
/// The bytes that a page can spend on pictures.
const MOST_BYTES: usize = 900_000;
/// The level that no stored picture uses.
const COAST: u8 = Picture::HIGH + 1;

fn palette(ramp: Ramp) -> Vec<[u8; 4]> {
    let colour = |level: u8| match level {
        Picture::OUTSIDE => [0; 4],
        Picture::MASKED => [128, 128, 128, 90],
        COAST => [30, 30, 34, 255],
        _ => {
            let [r, g, b] =
                ramp.at(f64::from(level - Picture::LOW) / f64::from(Picture::HIGH - Picture::LOW));
            [r, g, b, 255]
        }
    };
    (0..=u8::MAX).map(colour).collect()
}

/// A picture with the edge of another's mask drawn on it.
fn with_coast(picture: &Picture, sea: &Picture) -> Picture {
    let is_land = |pixel: usize| sea.levels[pixel] <= Picture::MASKED;
    let level = |(pixel, &level): (usize, &u8)| {
        let left = (!pixel.is_multiple_of(sea.width)).then(|| pixel - 1);
        let mut others = left.into_iter().chain(pixel.checked_sub(sea.width));
        if others.any(|other| is_land(other) != is_land(pixel)) { COAST } else { level }
    };
    Picture { width: picture.width, levels: picture.levels.iter().enumerate().map(level).collect() }
}

/// A map as a PNG file of its own, with the edge of the `sea`'s mask drawn on it.
pub fn picture_with_coast(map: &Map, sea: &Picture) -> Vec<u8> {
    let mut palette = palette(Ramp::of(map));
    // There is no page behind it to show through.
    palette[usize::from(Picture::OUTSIDE)] = [255; 4];
    palette[usize::from(Picture::MASKED)] = [200, 200, 200, 255];
    with_coast(&map.picture, sea).png(Some(&palette))
}

/// Every `stride`th pixel of every `stride`th row.
fn thinned(picture: &Picture, stride: usize) -> Picture {
    let rows = picture.levels.chunks(picture.width).step_by(stride);
    let levels = rows.flat_map(|row| row.iter().step_by(stride).copied()).collect();
    Picture { width: picture.width.div_ceil(stride), levels }
}

fn image(png: &str, x: [f64; 2], y: [f64; 2]) -> Tag {
    tag("image")
        .at([("x", x[0]), ("y", y[1]), ("width", x[1] - x[0]), ("height", y[0] - y[1])])
        .set("preserveAspectRatio", "none")
        .set("href", format!("data:image/png;base64,{png}"))
}

/// Ticks in degrees with these letters for below and above zero, or plain numbers in the plane.
fn ticks(frame: &Frame, axis: &Axis, sides: [char; 2]) -> Vec<(f64, String)> {
    let pieces = (axis.pixels[1] - axis.pixels[0]).abs() / if sides[0] == 'W' { 70.0 } else { 36.0 };
    let step = axis.step(pieces);
    if frame.surface == Surface::Plane {
        return axis.ticks(step);
    }
    let rough = (axis.values[1] - axis.values[0]) / pieces;
    let step =
        [15.0, 30.0, 60.0, 90.0].into_iter().find(|&step| rough > 10.0 && step >= rough).unwrap_or(step);
    let digits = -(step.log10() + 1e-9).floor() as usize;
    let text = |degrees: f64| match shorter(degrees) {
        degrees if degrees.abs() % 180.0 < step / 1e3 => format!("{:.0}°", degrees.abs()),
        degrees => format!("{:.digits$}°{}", degrees.abs(), sides[usize::from(degrees > 0.0)]),
    };
    axis.ticks(step).into_iter().map(|(degrees, _)| (degrees, text(degrees))).collect()
}

fn colour_bar(scale: &Scale, palette: &[[u8; 4]], x: [f64; 2], top: f64) -> [Tag; 2] {
    let levels: Vec<u8> = (Picture::LOW..=Picture::HIGH).collect();
    let png = Picture { width: levels.len(), levels }.encode(Some(palette));
    let ends = [scale.low, scale.high];
    let axis = Axis::new(if scale.logarithmic { ends.map(f64::log10) } else { ends }, x);
    let ticks = match scale.logarithmic {
        true => axis.ticks(1.0).into_iter().map(|(power, text)| (power, format!("1e{text}"))).collect(),
        false => axis.ticks(axis.step(7.0)),
    };
    [image(&png, x, [top + 10.0, top]), axis.rule_below(ticks, top + 10.0)]
}

fn card(component: &str, map: &Map, png: &str) -> Tag {
    let Map { subject, range, frame, scale, .. } = map;
    let ([across, up], room) = (frame.extent(), WIDTH - MARGINS[0] - MARGINS[1]);
    let zoom = (room / across).min(TALLEST / up);
    let (left, bottom) = (MARGINS[0] + (room - across * zoom) / 2.0, 6.0 + up * zoom);
    let (x, y) = (Axis::new(frame.x, [left, left + across * zoom]), Axis::new(frame.y, [bottom, 6.0]));
    let rows = ticks(frame, &y, ['S', 'N']).into_iter().flat_map(|(value, text)| {
        let y = y.at(value);
        [line([left - 4.0, y], [left, y]).class("axis"), label([left - 7.0, y + 4.0], "tick end", text)]
    });
    let picture = drawing([WIDTH, bottom + 64.0], &subject.title)
        .with(image(png, x.pixels, y.pixels).class("map"))
        .with(rect(x.pixels, y.pixels).class("axis"))
        .with(x.rule_below(ticks(frame, &x, ['W', 'E']), bottom))
        .all(rows)
        .all(colour_bar(scale, &palette(Ramp::of(map)), [MARGINS[0] + 30.0, WIDTH - 44.0], bottom + 32.0));
    let units = Some(&subject.units).filter(|units| *units != "1");
    let caption =
        tag("figcaption").with(tag("b").text(&subject.title)).all(units.map(|it| tag("span").text(it)));
    let [low, high] = range.map(figure);
    let note = tag("p").class("note").text(format!("{component}: {}, from {low} to {high}", subject.name));
    tag("figure").with(caption).with(picture).with(note)
}

/// A figure for each map, for a page of that many runs.
pub fn cards(exports: &[Exports], runs: usize) -> Vec<Tag> {
    let maps =
        || exports.iter().flat_map(|exports| exports.maps.iter().map(move |map| (&exports.component, map)));
    let sea = maps().map(|(_, map)| map).find(|map| map.subject.name == "So_t");
    let size = |map: &Map| (map.frame, map.picture.width, map.picture.height());
    let shown = |map: &Map| match (map.picture.levels.contains(&Picture::MASKED), sea) {
        // A field that has a value everywhere gets the ocean's coast, for the eye to hold on to.
        (false, Some(sea)) if size(sea) == size(map) => with_coast(&map.picture, &sea.picture),
        // Ocean grids have holes in the land, which would look like ice if they were left white.
        (true, _) if map.frame == Frame::GLOBE => {
            let levels = map.picture.levels.iter().map(|&level| level.max(Picture::MASKED)).collect();
            Picture { width: map.picture.width, levels }
        }
        _ => map.picture.clone(),
    };
    let encode = |stride: usize| -> Vec<String> {
        maps().map(|(_, map)| thinned(&shown(map), stride).encode(Some(&palette(Ramp::of(map))))).collect()
    };
    let fits = |pictures: &Vec<String>| pictures.iter().map(String::len).sum::<usize>() <= MOST_BYTES / runs;
    let pictures = [1, 2, 3, 4, 6].into_iter().map(encode).find(fits).unwrap_or_else(|| encode(8));
    maps().zip(pictures).map(|((component, map), png)| card(component, map, &png)).collect()
}

/// The fields that have a single value.
pub fn numbers(exports: &[Exports]) -> Vec<Tag> {
    let tiles = exports.iter().flat_map(|Exports { component, numbers, .. }| {
        numbers.iter().map(move |number| {
            let units = if number.subject.units == "1" { "" } else { &number.subject.units };
            tile(
                format!("{} {units}", figure(number.value)),
                format!("{component}: {}", number.subject.title),
            )
        })
    });
    tiles.collect()
}
