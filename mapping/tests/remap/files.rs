//! Files that the tests make, by themselves or with CDO and NCO.

use std::f64::consts::TAU;
use std::path::{Path, PathBuf};
use std::process::Command;

use mapping::{Comm, LonLat};

/// A folder that all ranks see, and in which the first one works.
pub struct Folder<'a> {
    pub comm: &'a Comm,
    path: PathBuf,
    _removed_at_the_end: Option<tempfile::TempDir>,
}

impl<'a> Folder<'a> {
    pub fn new(comm: &'a Comm) -> Self {
        let own = comm.is_root().then(|| tempfile::tempdir().unwrap());
        let path = comm.broadcast_text(0, own.iter().map(|own| own.path().display().to_string()).collect());
        Self { comm, path: path.into(), _removed_at_the_end: own }
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Has the first rank work on a file while the others wait.
    pub fn make(&self, name: &str, work: impl FnOnce(&Path)) -> PathBuf {
        self.comm.barrier();
        if self.comm.is_root() {
            work(&self.join(name));
        }
        self.comm.barrier();
        self.join(name)
    }

    /// Runs a shell command in the folder.
    pub fn run(&self, command: &str) {
        self.make("", |folder| {
            let output = Command::new("sh").args(["-c", command]).current_dir(folder).output().unwrap();
            let (out, err) =
                (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
            assert!(output.status.success(), "{command}:\n{out}{err}");
        });
    }

    /// A file from the text between the braces of its CDL.
    pub fn cdl(&self, name: &str, text: &str) -> PathBuf {
        self.make("text.cdl", |path| std::fs::write(path, format!("netcdf file {{ {text} }}")).unwrap());
        self.run(&format!("ncgen -o {name} text.cdl"));
        self.join(name)
    }

    /// A curvilinear grid with the centres `place(i, j)` and, if asked, corners at the halves between.
    pub fn lattice(
        &self,
        name: &str,
        [nx, ny]: [usize; 2],
        corners: bool,
        place: impl Fn(f64, f64) -> LonLat,
    ) -> PathBuf {
        self.make(name, |path| {
            let mut file = netcdf::create(path).unwrap();
            for (name, length) in [("y", ny), ("x", nx), ("nv", 4)] {
                file.add_dimension(name, length).unwrap();
            }
            let cells = || (0..nx * ny).map(|cell| ((cell % nx) as f64, (cell / nx) as f64));
            for (name, units, part) in [("lon", "degrees_east", 0), ("lat", "degrees_north", 1)] {
                let at = |i, j| [place(i, j).lon, place(i, j).lat][part];
                let mut centres = file.add_variable::<f64>(name, &["y", "x"]).unwrap();
                centres.put_attribute("units", units).unwrap();
                centres.put_values(&cells().map(|(i, j)| at(i, j)).collect::<Vec<_>>(), ..).unwrap();
                if corners {
                    let name = format!("{name}_bnds");
                    centres.put_attribute("bounds", name.as_str()).unwrap();
                    let around = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)];
                    let values: Vec<f64> =
                        cells().flat_map(|(i, j)| around.map(|(x, y)| at(i + x, j + y))).collect();
                    file.add_variable::<f64>(&name, &["y", "x", "nv"])
                        .unwrap()
                        .put_values(&values, ..)
                        .unwrap();
                }
            }
        })
    }

    /// A global grid of `2 ny` by `ny` equal steps whose pole leans by `tilt` degrees.
    pub fn tilted(&self, name: &str, ny: usize, tilt: f64) -> PathBuf {
        let (step, (sin, cos)) = (180.0 / ny as f64, tilt.to_radians().sin_cos());
        self.lattice(name, [2 * ny, ny], true, |i, j| {
            let [x, y, z] = LonLat { lon: (i + 0.5) * step, lat: (j + 0.5) * step - 90.0 }.unit_vector();
            let (x, z) = (x * cos + z * sin, z * cos - x * sin);
            LonLat { lon: y.atan2(x).to_degrees(), lat: z.atan2(x.hypot(y)).to_degrees() }
        })
    }
}

impl Drop for Folder<'_> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.comm.barrier();
        }
    }
}

/// A northern cap in elliptic coordinates: `turn` goes round once from 0 to 1, and at `out` = 0 it folds shut.
pub fn folded(turn: f64, out: f64) -> LonLat {
    let (x, y) = (out.cosh() * (TAU * turn).cos(), out.sinh() * (TAU * turn).sin());
    LonLat { lon: y.atan2(x).to_degrees() + 73.0, lat: 90.0 - 2.0 * (0.2 * x.hypot(y)).atan().to_degrees() }
}

/// All values of a variable, read without the code under test.
pub fn values(path: impl AsRef<Path>, name: &str) -> Vec<f64> {
    netcdf::open(path).unwrap().variable(name).unwrap().get_values(..).unwrap()
}
