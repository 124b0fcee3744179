//! The pixels that a cell covers.

use std::ops::Range;

use mapping::grid::{Element, Shape, Surface};
use mapping::{Grid, LonLat};

use super::frame::{Frame, longitudes, shorter};

/// Where in a pixel it is tested: just off its middle, which regular grids' edges often pass through.
const PROBE: [f64; 2] = [0.500_131, 0.500_173];
/// Half a line's width, in pixels.
const LINE: f64 = 1.3;

type Point = [f64; 2];

/// A frame as pixels, counted in rows from its top left.
pub struct Canvas<'a> {
    grid: &'a Grid,
    frame: Frame,
    size: [usize; 2],
    /// Pixels for a unit of x, and of y.
    zoom: [f64; 2],
    /// The sine and cosine of each column's longitude, and of each row's latitude.
    sines: [Vec<(f64, f64)>; 2],
    /// Kept between cells for its memory.
    polygon: Vec<Point>,
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn ends(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| [low.min(value), high.max(value)])
}

/// By the parity of the edges that a ray crosses, so for either winding and for hollow sides.
fn encloses(polygon: &[Point], [x, y]: Point) -> bool {
    let edges = polygon.iter().zip(polygon.iter().cycle().skip(1));
    let crosses = |(a, b): &(&Point, &Point)| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) / (b[1] - a[1]) * (b[0] - a[0])
    };
    edges.filter(crosses).count() % 2 == 1
}

impl<'a> Canvas<'a> {
    pub fn new(grid: &'a Grid, frame: Frame) -> Self {
        let size = frame.pixels();
        let zoom = [size[0] as f64 / (frame.x[1] - frame.x[0]), size[1] as f64 / (frame.y[0] - frame.y[1])];
        let sines = [(0, frame.x[0]), (1, frame.y[1])].map(|(axis, edge)| {
            let degrees = |pixel: usize| edge + (pixel as f64 + PROBE[axis]) / zoom[axis];
            (0..size[axis]).map(|pixel| degrees(pixel).to_radians().sin_cos()).collect()
        });
        Self { grid, frame, size, zoom, sines, polygon: Vec::new() }
    }

    /// Adds the pixels of a cell with this outline. A cell that holds no pixel's middle gets the one it lies in.
    pub fn cover(&mut self, cell: usize, outline: &[LonLat], pixels: &mut Vec<usize>) {
        match (self.grid.geometry.element, self.frame.surface, &self.grid.shape) {
            (Element::Polyline, ..) => {
                outline.windows(2).for_each(|pair| self.line(pair[0], pair[1], pixels))
            }
            (Element::Point | Element::Value, ..) => {
                let crowd = (self.grid.decomposition.global_size() as f64).sqrt();
                let (radius, point) = ((100.0 / crowd).clamp(0.5, 6.0), self.place(outline[0]));
                self.stroke(point, point, radius, pixels);
            }
            (_, Surface::Plane, _) => self.flat(outline, pixels),
            (_, _, Shape::LonLat(_)) => {
                let lats = ends(outline.iter().map(|point| point.lat));
                self.scan_degrees(longitudes(self.grid, outline), lats, |_, _| true, pixels);
            }
            _ => self.curved(outline, pixels),
        }
        if pixels.is_empty() {
            let place = self.place(self.grid.centres[cell]);
            let [column, row] = [0, 1].map(|axis| (place[axis] as usize).min(self.size[axis] - 1));
            pixels.push(row * self.size[0] + column);
        }
    }

    /// A point in pixels; on the sphere, in the turn that is nearest to the frame.
    fn place(&self, point: LonLat) -> Point {
        let Frame { surface, x, y } = self.frame;
        let half = (x[1] - x[0]) / 2.0;
        let along = match surface {
            Surface::Sphere => (point.lon - x[0] - half + 180.0).rem_euclid(360.0) - 180.0 + half,
            Surface::Plane => point.lon - x[0],
        };
        [along * self.zoom[0], (point.lat - y[1]) * self.zoom[1]]
    }

    /// The columns or rows that are tested between two places.
    fn between(&self, axis: usize, places: [f64; 2]) -> Range<usize> {
        let [from, to] = places.map(|place| ((place - PROBE[axis]).ceil() as usize).min(self.size[axis]));
        from..to
    }

    /// Adds the pixels of a box that pass a test of their column and row.
    fn scan(&self, x: [f64; 2], y: [f64; 2], holds: impl Fn(usize, usize) -> bool, pixels: &mut Vec<usize>) {
        // A box that passes the seam of a map of all longitudes goes on at its other side.
        let turn = 360.0 * self.zoom[0];
        let turns: &[f64] = if self.frame.surface == Surface::Sphere { &[0.0, -turn, turn] } else { &[0.0] };
        for row in self.between(1, y) {
            for &shift in turns {
                let columns = self.between(0, x.map(|x| x + shift)).filter(|&column| holds(column, row));
                pixels.extend(columns.map(|column| row * self.size[0] + column));
            }
        }
    }

    fn scan_degrees(
        &self,
        [west, east]: [f64; 2],
        [south, north]: [f64; 2],
        holds: impl Fn(usize, usize) -> bool,
        pixels: &mut Vec<usize>,
    ) {
        let [left, top] = self.place(LonLat { lon: west, lat: north });
        let (right, bottom) = (left + (east - west) * self.zoom[0], top + (south - north) * self.zoom[1]);
        self.scan([left, right], [top, bottom], holds, pixels);
    }

    fn flat(&mut self, outline: &[LonLat], pixels: &mut Vec<usize>) {
        let mut polygon = std::mem::take(&mut self.polygon);
        polygon.clear();
        polygon.extend(outline.iter().map(|&corner| self.place(corner)));
        let [x, y] = [0, 1].map(|axis| ends(polygon.iter().map(|corner| corner[axis])));
        let holds = |column, row| encloses(&polygon, [column as f64 + PROBE[0], row as f64 + PROBE[1]]);
        self.scan(x, y, holds, pixels);
        self.polygon = polygon;
    }

    /// A polygon whose edges are great circles. Seen from the sphere's middle, on the plane that touches the cell,
    /// those are straight, and neither a pole nor the date line is special.
    fn curved(&mut self, outline: &[LonLat], pixels: &mut Vec<usize>) {
        let ([west, east], [south, north]) =
            (longitudes(self.grid, outline), ends(outline.iter().map(|point| point.lat)));
        if (east - west) * self.zoom[0] < 0.5 && (south - north) * self.zoom[1] < 0.5 {
            return;
        }
        let corners: Vec<[f64; 3]> = outline.iter().map(|corner| corner.unit_vector()).collect();
        let [x, y, z] = [0, 1, 2].map(|axis| corners.iter().map(|corner| corner[axis]).sum::<f64>());
        let middle = LonLat { lon: y.atan2(x).to_degrees(), lat: z.atan2(x.hypot(y)).to_degrees() };
        let (up, axes) = (middle.unit_vector(), middle.east_and_north());
        let project = |point: [f64; 3]| axes.map(|axis| dot(point, axis) / dot(point, up).max(1e-9));
        self.polygon.clear();
        self.polygon.extend(corners.into_iter().map(project));

        // The cap around its corners holds all of it.
        let radius = self.polygon.iter().map(|[x, y]| x.hypot(*y)).fold(0.0, f64::max).atan();
        let (reach, sine) = (radius.to_degrees(), radius.sin() / middle.lat.to_radians().cos());
        let half = if middle.lat.abs() + reach < 90.0 { sine.min(1.0).asin().to_degrees() } else { 180.0 };
        let holds = |column: usize, row: usize| {
            let ((sin_lon, cos_lon), (sin_lat, cos_lat)) = (self.sines[0][column], self.sines[1][row]);
            let point = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
            dot(point, up) > 0.0 && encloses(&self.polygon, project(point))
        };
        let (lons, lats) = ([middle.lon - half, middle.lon + half], [middle.lat - reach, middle.lat + reach]);
        self.scan_degrees(lons, lats, holds, pixels);
    }

    fn line(&self, from: LonLat, to: LonLat, pixels: &mut Vec<usize>) {
        let (start, mut end) = (self.place(from), self.place(to));
        if self.frame.surface == Surface::Sphere {
            let across = shorter(to.lon - from.lon) * self.zoom[0];
            if (end[0] - start[0] - across).abs() > 1.0 {
                self.stroke([end[0] - across, start[1]], end, LINE, pixels);
            }
            end[0] = start[0] + across;
        }
        self.stroke(start, end, LINE, pixels);
    }

    /// Adds the pixels within `radius` of a straight line.
    fn stroke(&self, from: Point, to: Point, radius: f64, pixels: &mut Vec<usize>) {
        let [x, y] =
            [0, 1].map(|axis| [from[axis].min(to[axis]) - radius, from[axis].max(to[axis]) + radius]);
        let (dx, dy) = (to[0] - from[0], to[1] - from[1]);
        let near = |column: usize, row: usize| {
            let (x, y) = (column as f64 + PROBE[0] - from[0], row as f64 + PROBE[1] - from[1]);
            let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
            (x - along * dx).hypot(y - along * dy) <= radius
        };
        self.scan(x, y, near, pixels);
    }
}
