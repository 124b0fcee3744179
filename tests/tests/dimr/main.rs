//! DIMR configurations, Deltares' engines and the shared library, under real MPI.
//!
//! The calls that are expected were traced from DIMR itself, or read in its source.

mod bad_input;
mod calls;
mod cases;
mod library;
mod ranks;
mod schedule;

use system_tests::{Outcome, Sandbox};

/// A folder with a configuration in the making.
struct Setup {
    sandbox: Sandbox,
    units: String,
}

impl Setup {
    fn new() -> Self {
        Self { sandbox: Sandbox::new(""), units: String::new() }
    }

    /// Adds the component `name` with a copy of the tests' engine, a folder of that name, and `times` as its input.
    fn component(mut self, name: &str, library: &str, times: &str, more: &str) -> Self {
        std::fs::copy(test_models::library("engine.c"), self.sandbox.path(&format!("lib{library}.so")))
            .unwrap();
        std::fs::create_dir(self.sandbox.path(name)).unwrap();
        self.sandbox.write(&format!("{name}/input"), times);
        self.units += &format!(
            "<component name='{name}'><library>{library}</library><workingDir>{name}</workingDir><inputFile>input</inputFile>\n{more}</component>\n"
        );
        self
    }

    /// Adds a coupler whose items are as in "clock>in".
    fn coupler(mut self, name: &str, [source, target]: [&str; 2], items: &[&str], more: &str) -> Self {
        let item = |item: &&str| {
            let (from, to) = item.split_once('>').unwrap();
            let kind = if from == "array" { " type='pointer'" } else { "" };
            format!("<item{kind}><sourceName>{from}</sourceName><targetName>{to}</targetName></item>\n")
        };
        let items: String = items.iter().map(item).collect();
        self.units += &format!(
            "<coupler name='{name}'><sourceComponent>{source}</sourceComponent><targetComponent>{target}</targetComponent>\n{items}{more}</coupler>\n"
        );
        self
    }

    /// A master M with these times, and a component C of that library, which feed each other their clocks.
    fn pair(times: &str, library: &str) -> Self {
        Self::new()
            .component("M", "m", times, "")
            .component("C", library, "", "")
            .coupler("there", ["M", "C"], &["clock>in"], "")
            .coupler("back", ["C", "M"], &["clock>in"], "")
    }

    /// Writes `dimr.xml`, whose second line is `control`.
    fn control(self, control: &str) -> Sandbox {
        let head = "<dimrConfig xmlns='http://schemas.deltares.nl/dimr'><documentation><fileVersion>1.2</fileVersion></documentation>";
        self.sandbox.write(
            "dimr.xml",
            format!("{head}\n<control>{control}</control>\n{}</dimrConfig>\n", self.units),
        );
        self.sandbox
    }

    /// The block of a [`Setup::pair`], with its group before the master.
    fn before(self, time: &str) -> Sandbox {
        self.control(&format!("<parallel>{}<start name='M'/></parallel>", group(time)))
    }

    fn after(self, time: &str) -> Sandbox {
        self.control(&format!("<parallel><start name='M'/>{}</parallel>", group(time)))
    }
}

fn group(time: &str) -> String {
    format!(
        "<startGroup><time>{time}</time><coupler name='there'/><start name='C'/><coupler name='back'/></startGroup>"
    )
}

/// Runs a command with a new trace.
fn traced(sandbox: &Sandbox, mut command: std::process::Command) -> Outcome {
    sandbox.write("trace", "");
    command.env("TRACE", sandbox.path("trace")).output().unwrap().into()
}

fn run(sandbox: &Sandbox, ranks: usize, more: &[&str]) -> Outcome {
    traced(sandbox, sandbox.command(ranks, &[&["--dimr", "dimr.xml"], more].concat()))
}

fn edit(sandbox: &Sandbox, from: &str, to: &str) {
    let text = sandbox.read("dimr.xml");
    assert!(text.contains(from), "no {from} in {text}");
    sandbox.write("dimr.xml", text.replacen(from, to, 1));
}

/// Each update of the last run, as "C0 M10".
fn updates(sandbox: &Sandbox) -> String {
    let update = |line: &str| {
        let (seconds, rest) = line.split_once(" update ")?.1.split_once(' ')?;
        Some(format!("{}{}", rest.rsplit(' ').next()?, seconds.parse::<f64>().unwrap()))
    };
    sandbox.read("trace").lines().filter_map(update).collect::<Vec<_>>().join(" ")
}

/// The lines of the trace that start so, without that start.
fn lines(sandbox: &Sandbox, start: &str) -> Vec<String> {
    sandbox.read("trace").lines().filter_map(|line| Some(line.strip_prefix(start)?.to_owned())).collect()
}

fn logger(file: &str) -> String {
    format!("<logger><workingDir>.</workingDir><outputFile>{file}</outputFile></logger>")
}
