//! Reads a configuration as real ones are written, which is not always as their schema has it.

use std::collections::BTreeMap;
use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use bmi_models::deltares::{Behaviour, Code, Level};
use component_api::{Error, Key, read_table};
use serde::Deserialize;

use super::config::{At, Block, Component, Config, Coupler, Document, Group, Item, Member};
use super::xml::{Element, Tree};
use super::{rules, times};
use crate::case::{Source, schema};
use crate::layout::MOST_RANKS;
use crate::words::unknown;

/// Far above any real configuration, and few enough to hold each against each.
const MOST_UNITS: usize = 1000;

type ReadFile<'a> = &'a dyn Fn(&Path) -> Result<String, String>;

/// What `--set` can say about a configuration.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Overrides {
    #[serde(default)]
    run: Run,
    #[serde(default)]
    component: BTreeMap<String, toml::Table>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct Run {
    timing: Option<bool>,
    wait_report: Option<schema::Text>,
    wait_limit: Option<schema::Text>,
}

/// What can be said about a component besides what DIMR knows.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
struct Extras {
    #[serde(default)]
    behaviour: Behaviour,
    log_level: Option<Level>,
}

pub fn config(source: &Source, read: ReadFile) -> Result<Config, Error> {
    let Overrides { run, component: extras } = read_table(source.table().clone())?;
    let path = source.path().to_owned();
    let document = Document { text: read(&path).map_err(|fault| Code::System.mark(fault))?, path };
    let tree = Tree::parse(&document)?;
    let root = tree.root();
    check_head(root)?;
    let name = document.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    // A rank that takes no part in a block waits for all of it.
    let [wait_report, wait_limit] =
        [run.wait_report, run.wait_limit].map(|given| given.or(Some(schema::Text("never".to_owned()))));
    let run = schema::Run { timing: run.timing, wait_report, wait_limit, ..schema::Run::default() };
    let mut config = Config { name, base: base(root, source.folder())?, run, ..Config::default() };

    for element in root.all("component") {
        let component = component(element, &config.base, &extras)?;
        check_new(element, &component.name, config.components.iter().map(|other| &other.name))?;
        config.components.push(component);
    }
    let names = || config.components.iter().map(|component| component.name.as_str());
    if let Some(typed) = extras.keys().find(|typed| names().all(|name| name != *typed)) {
        return Err(Error::at(Key::from("component").join(typed), unknown("component", typed, names())));
    }
    for element in root.all("coupler") {
        let coupler = coupler(element, &config)?;
        check_new(element, &coupler.name, config.couplers.iter().map(|other| &other.name))?;
        config.couplers.push(coupler);
    }
    let control = root.one("control")?;
    refuse_strangers(control, &["start", "parallel"])?;
    config.blocks =
        control.children().map(|element| block(element, &config, read)).collect::<Result<_, _>>()?;
    if !(1..=MOST_UNITS).contains(&config.blocks.len()) {
        return Err(control.refuse(format!(
            "<control> has {} blocks; give 1 to {MOST_UNITS} of <start> or <parallel>",
            config.blocks.len()
        )));
    }
    let wait_file = root.optional("waitFile")?.map(Element::text).filter(|name| !name.is_empty());
    config.wait_file = wait_file.map(|name| config.base.join(name));
    if let Some(format) =
        root.optional("global_settings")?.map(|all| all.optional("logger_ncFormat")).transpose()?.flatten()
    {
        let version = ["3", "4"].iter().position(|version| *version == format.text());
        config.loggers_use_netcdf4 =
            version.ok_or_else(|| format.refuse("the loggers' NetCDF format is 3 or 4"))? == 1;
    }
    config.warnings = tree.warnings();
    drop(tree);
    config.document = document;
    rules::check(&mut config)?;
    Ok(config)
}

fn check_head(root: Element) -> Result<(), Error> {
    if root.name() != "dimrConfig" {
        return Err(root.refuse(format!(
            "the file holds <{}>, and a DIMR configuration holds <dimrConfig>",
            root.name()
        )));
    }
    root.expect(&["documentation", "waitFile", "control", "component", "coupler", "global_settings"]);
    let version = root.one("documentation")?.one("fileVersion")?;
    match version.text().split(['.', ',']).next().and_then(|major| major.parse().ok()) {
        Some(1) => Ok(()),
        _ => Err(version
            .refuse(format!("the file has version `{}`, and only versions 1.x are known", version.text()))),
    }
}

fn check_new<'a>(
    element: Element,
    name: &str,
    mut earlier: impl ExactSizeIterator<Item = &'a String>,
) -> Result<(), Error> {
    if earlier.len() == MOST_UNITS {
        Err(element.refuse(format!("there are more than {MOST_UNITS} of these; split the configuration")))
    } else if earlier.any(|other| other == name) {
        Err(element.refuse(format!("there is a {} `{name}` already; give each its own name", element.name())))
    } else {
        Ok(())
    }
}

fn refuse_strangers<'a>(element: Element<'a>, known: &'a [&'a str]) -> Result<(), Error> {
    element.strangers(known).next().map_or(Ok(()), |(child, message)| Err(child.refuse(message)))
}

/// A path in a file that may have been written on Windows.
fn path_in(base: &Path, element: Element) -> PathBuf {
    base.join(element.text().replace('\\', "/")).components().collect()
}

/// The working folder, as for DIMR, unless the file's own has more of the components' folders and input files.
fn base(root: Element, beside: &Path) -> Result<PathBuf, Error> {
    let found = |base: &Path| {
        let count = |component: Element| {
            let folder = path_in(base, component.all("workingDir").next()?);
            Some(
                usize::from(folder.is_dir())
                    + usize::from(path_in(&folder, component.all("inputFile").next()?).is_file()),
            )
        };
        root.all("component").filter_map(count).sum::<usize>()
    };
    let [here, beside] = [Path::new(""), beside].map(|folder| std::path::absolute(folder.join(".")));
    let [here, beside] = [here, beside].map(|folder| {
        folder.map_err(|cause| Code::System.mark(format!("cannot tell the working folder: {cause}")))
    });
    let (here, beside) = (here?, beside?);
    Ok(if found(&here) < found(&beside).max(1) { beside } else { here })
}

fn component(
    element: Element,
    base: &Path,
    extras: &BTreeMap<String, toml::Table>,
) -> Result<Component, Error> {
    element.expect(&[
        "library",
        "workingDir",
        "inputFile",
        "process",
        "mpiCommunicator",
        "setting",
        "parameter",
        "behaviour",
    ]);
    let (name, library) = (element.attribute("name")?, element.one("library")?);
    if library.value()?.1.contains(['/', '\\', '.']) {
        return Err(library.refuse(
            "a library is named without a folder, `lib` or `.so`; put its folder in LD_LIBRARY_PATH",
        ));
    }
    let folder = element.one("workingDir")?;
    let folder = (folder.at(), path_in(base, folder));
    let input = element.one("inputFile")?.text();
    let input = if input == "." { folder.1.as_os_str().as_bytes() } else { input.as_bytes() };
    let pairs = |name| {
        element
            .all(name)
            .map(|pair| Ok((pair.attribute("key")?, pair.attribute("value")?)))
            .collect::<Result<_, Error>>()
    };

    // Its <behaviour> has the keys of a case, and --set wins over it.
    let mut behaviour = toml::Table::new();
    let own = element.optional("behaviour")?;
    for (key, text) in own.into_iter().flat_map(Element::attributes) {
        behaviour
            .insert(key.to_owned(), text.parse().map_or(toml::Value::String(text), toml::Value::Boolean));
    }
    let habits = |table: toml::Table| {
        let Extras { behaviour, log_level } = read_table(table)?;
        Ok::<_, Error>((
            behaviour.habits(&library.text()).map_err(|error| error.within(&"behaviour".into()))?,
            log_level,
        ))
    };
    let mut table = toml::Table::from_iter([("behaviour".to_owned(), behaviour.clone().into())]);
    habits(table.clone()).map_err(|error| own.unwrap_or(element).refuse(error))?;
    table.extend(extras.get(&name).cloned().unwrap_or_default());
    if let Some(given) = table.get_mut("behaviour").and_then(toml::Value::as_table_mut) {
        *given = behaviour.into_iter().chain(std::mem::take(given)).collect();
    }
    let ((kind, habits), log_level) =
        habits(table).map_err(|error| error.within(&Key::from("component").join(&name)))?;
    Ok(Component {
        at: element.at(),
        library: library.value()?,
        input: CString::new(input).map_err(|_| element.refuse("a path cannot hold a NUL"))?,
        folder,
        ranks: element.optional("process")?.map_or(Ok((element.at(), vec![0])), ranks)?,
        communicator: element
            .optional("mpiCommunicator")?
            .map(|it| (it.at(), it.text()))
            .filter(|it| !it.1.is_empty()),
        settings: pairs("setting")?,
        parameters: pairs("parameter")?,
        name,
        kind,
        habits,
        log_level,
    })
}

fn ranks(element: Element) -> Result<(At, Vec<usize>), Error> {
    let (at, text) = element.value()?;
    let mut ranks = Vec::new();
    for word in text.split_whitespace() {
        let (first, last) = word.split_once(':').unwrap_or((word, word));
        match [first, last].map(str::parse::<usize>) {
            [Ok(first), Ok(last)] if first <= last && last < MOST_RANKS && ranks.len() < MOST_RANKS => {
                ranks.extend(first..=last)
            }
            _ => {
                return Err(element.refuse(format!(
                    "there is no rank `{word}`; list ranks from 0, as in `0 1 2` or `0:2`"
                )));
            }
        }
    }
    let mut sorted = ranks.clone();
    sorted.sort_unstable();
    match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(element.refuse(format!("rank {} is listed twice; list it once", pair[0]))),
        None => Ok((at, ranks)),
    }
}

fn find<'a>(
    element: Element,
    kind: &str,
    typed: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Error> {
    names.clone().position(|name| name == typed).ok_or_else(|| element.refuse(unknown(kind, typed, names)))
}

fn find_component(element: Element, typed: &str, config: &Config) -> Result<usize, Error> {
    find(element, "component", typed, config.components.iter().map(|component| component.name.as_str()))
}

fn coupler(element: Element, config: &Config) -> Result<Coupler, Error> {
    element.expect(&["sourceComponent", "targetComponent", "item", "logger"]);
    let end = |name| element.one(name).and_then(|end| find_component(end, &end.text(), config));
    let item = |item: Element| {
        let is_pointer =
            item.attributes().any(|(name, value)| name == "type" && value.eq_ignore_ascii_case("pointer"));
        Ok(Item { names: [item.one("sourceName")?.value()?, item.one("targetName")?.value()?], is_pointer })
    };
    let logger = |logger: Element| {
        let file = logger.one("outputFile")?;
        Ok::<_, Error>((file.value()?.0, path_in(&path_in(&config.base, logger.one("workingDir")?), file)))
    };
    Ok(Coupler {
        name: element.attribute("name")?,
        ends: [end("sourceComponent")?, end("targetComponent")?],
        items: element.all("item").map(item).collect::<Result<_, Error>>()?,
        logger: element.optional("logger")?.map(logger).transpose()?,
    })
}

fn block(element: Element, config: &Config, read: ReadFile) -> Result<Block, Error> {
    let started = |start: Element| {
        Ok::<_, Error>((start.at(), find_component(start, &start.attribute("name")?, config)?))
    };
    if element.name() == "start" {
        return Ok(Block {
            master: started(element)?,
            is_parallel: false,
            groups: Vec::new(),
            before_master: 0,
        });
    }
    refuse_strangers(element, &["start", "startGroup"])?;
    let member = |member: Element| match member.name() {
        "start" => started(member).map(|(at, c)| (at, Member::Component(c))),
        _ => {
            let names = config.couplers.iter().map(|coupler| coupler.name.as_str());
            Ok((member.at(), Member::Coupler(find(member, "coupler", &member.attribute("name")?, names)?)))
        }
    };
    let group = |group: Element| {
        refuse_strangers(group, &["time", "start", "coupler"])?;
        let time = group.one("time")?;
        let times = times::parse(&time.value()?.1, &config.base, read).map_err(|fault| time.refuse(fault))?;
        let members = group.children().filter(|child| child.name() != "time").map(member);
        Ok(Group { times: (time.at(), times), members: members.collect::<Result<_, Error>>()? })
    };
    Ok(Block {
        master: started(element.one("start")?)?,
        is_parallel: true,
        groups: element.all("startGroup").map(group).collect::<Result<_, Error>>()?,
        before_master: element.children().take_while(|child| child.name() != "start").count(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::case::CaseArgs;

    const FILE: &str = include_str!("../../../cases/river/dimr_config.xml");

    fn read(text: &str) -> Result<Config, Error> {
        let args = CaseArgs { case: "dimr_config.xml".into(), layout: None, set: Vec::new() };
        config(&Source::read(&args, |_| Ok(String::new())).unwrap(), &|_| Ok(text.to_owned()))
    }

    #[test]
    fn no_damage_to_a_file_makes_the_reader_panic() {
        assert_eq!(read(FILE).unwrap().ranks_needed(), 4);
        let (mut random, mut sound) = (fastrand::Rng::with_seed(8), 0);
        let scraps = [
            "<",
            ">",
            "/>",
            "</",
            "\"",
            "'",
            "${",
            "${}",
            "}",
            "<!--",
            "-->",
            "<?",
            "é",
            "&",
            "0",
            "-1",
            "1e999",
            ":",
            " ",
            "<start name='weir'/>",
            "",
        ];
        for _ in 0..3000 {
            let mut text = FILE.to_owned();
            for _ in 0..random.usize(1..4) {
                let from = text.floor_char_boundary(random.usize(..text.len()));
                text.replace_range(
                    from..text.floor_char_boundary(from + random.usize(..6)),
                    scraps[random.usize(..scraps.len())],
                );
            }
            sound += usize::from(read(&text).is_ok());
        }
        assert!((100..2900).contains(&sound), "{sound}");
    }

    #[test]
    fn deep_nesting_is_refused_before_it_is_parsed() {
        for tag in ["<a>", "<a b='/>'>", "<a><!-- </a> -->"] {
            assert!(read(&tag.repeat(200_000)).err().unwrap().to_string().contains("more than 64 deep"));
        }
    }
}
