//! A profile as an HDF5 file. `docs/files.md` has the format.

use std::path::Path;

use hdf5::types::VarLenUnicode;
use hdf5::{File, Group, H5Type};

use super::{About, Cost, Event, Profile, Timed, Work};

const FORMAT: u32 = 1;

type Part = (&'static str, fn(&Cost) -> f64);
const PARTS: [Part; 3] = [
    ("compute", |cost| cost.compute),
    ("communication", |cost| cost.communication),
    ("waiting", |cost| cost.waiting),
];

fn text(text: &str) -> VarLenUnicode {
    text.replace('\0', " ").parse().expect("text with no NUL")
}

fn put<T: H5Type>(
    group: &Group,
    name: &str,
    shape: &[usize],
    values: impl Iterator<Item = T>,
) -> hdf5::Result<()> {
    group.new_dataset::<T>().shape(shape).create(name)?.write_raw(&values.collect::<Vec<_>>())
}

fn get<T: H5Type>(file: &File, name: &str, length: usize) -> hdf5::Result<Vec<T>> {
    let dataset = file.dataset(name)?;
    if dataset.size() != length {
        return Err(format!("{name} has {} values, not {length}", dataset.size()).into());
    }
    dataset.read_raw()
}

fn get_costs(file: &File, group: &str, length: usize) -> hdf5::Result<Vec<Cost>> {
    let [compute, communication, waiting] =
        PARTS.map(|(name, _)| get::<f64>(file, &format!("{group}/{name}"), length));
    let parts = compute?.into_iter().zip(communication?).zip(waiting?);
    let costs: Vec<Cost> =
        parts.map(|((compute, communication), waiting)| Cost { compute, communication, waiting }).collect();
    match costs.iter().all(|cost| PARTS.iter().all(|(_, part)| (0.0..f64::INFINITY).contains(&part(cost)))) {
        true => Ok(costs),
        false => Err(format!("{group} holds a time that is negative or no number").into()),
    }
}

impl Profile {
    /// The bytes of its file. They are made in memory, because HDF5 does not recover from a full disk.
    pub fn to_hdf5(&self) -> Result<Vec<u8>, String> {
        self.fill().map_err(|cause| cause.to_string())
    }

    fn fill(&self) -> hdf5::Result<Vec<u8>> {
        let file = File::with_options()
            .with_fapl(|access| access.core_filebacked(false))
            .create("in-memory timing")?;
        file.new_attr::<u32>().create("format")?.write_scalar(&FORMAT)?;
        let about = serde_json::to_string(&self.about).expect("plain data");
        file.new_attr::<VarLenUnicode>().create("about")?.write_scalar(&text(&about))?;

        let (group, shape, actions) =
            (file.create_group("actions")?, [self.actions.len()], || self.actions.iter());
        put(&group, "label", &shape, actions().map(|action| text(&action.label)))?;
        put(&group, "owner", &shape, (0..self.actions.len()).map(|action| text(self.owner(action))))?;
        put(&group, "work", &shape, actions().map(|action| text(action.work.name())))?;
        put(&group, "route", &shape, actions().map(|action| action.route.map_or(-1, |route| route as i64)))?;
        put(&group, "calls", &shape, actions().map(|action| action.calls))?;
        put(&group, "simulated_seconds", &shape, actions().map(|action| action.simulated_seconds))?;

        let (group, shape) = (file.create_group("seconds")?, [self.costs.len(), self.actions.len()]);
        PARTS
            .iter()
            .try_for_each(|(name, part)| put(&group, name, &shape, self.costs.iter().flatten().map(part)))?;

        let (group, shape, events) = (file.create_group("trace")?, [self.trace.len()], || self.trace.iter());
        put(&group, "rank", &shape, events().map(|event| event.rank as u32))?;
        put(&group, "action", &shape, events().map(|event| event.action as u32))?;
        put(&group, "step", &shape, events().map(|event| event.step))?;
        put(&group, "start", &shape, events().map(|event| event.start))?;
        put(&group, "critical", &shape, events().map(|event| u8::from(event.critical)))?;
        PARTS.iter().try_for_each(|(name, part)| {
            put(&group, name, &shape, events().map(|event| part(&event.cost)))
        })?;
        file.flush()?;
        image(&file)
    }

    /// Reads the profile of the run in a folder.
    pub fn read(folder: &Path) -> Result<Self, String> {
        let path = folder.join(super::FILE);
        if !path.is_file() {
            let cause = if folder.is_dir() {
                format!("holds no {}", super::FILE)
            } else {
                "is not a folder".to_owned()
            };
            return Err(format!("{} {cause}; give the folder of a run that has finished", folder.display()));
        }
        Self::parse(&path)
            .map_err(|cause| format!("cannot read {}: {cause}; run the case again", path.display()))
    }

    fn parse(path: &Path) -> hdf5::Result<Self> {
        let file = File::open(path)?;
        match file.attr("format")?.read_scalar::<u32>()? {
            FORMAT => {}
            other => {
                return Err(
                    format!("it has format {other}, which a later version of the driver wrote").into()
                );
            }
        }
        let about = file.attr("about")?.read_scalar::<VarLenUnicode>()?;
        let about: About = serde_json::from_str(about.as_str()).map_err(|cause| cause.to_string())?;
        if !about.layout.is_sound() || about.most_ranks.len() != about.layout.groups.len() || about.cycle == 0
        {
            return Err("its layout makes no sense".into());
        }
        let actions = read_actions(&file, &about)?;
        let costs = get_costs(&file, "seconds", about.layout.ranks * actions.len())?;
        let costs = costs.chunks(actions.len().max(1)).map(<[Cost]>::to_vec).collect();
        let trace = read_trace(&file)?;
        if actions.is_empty()
            || trace.iter().any(|event| event.action >= actions.len() || event.rank >= about.layout.ranks)
        {
            return Err("its trace names actions or ranks that it does not have".into());
        }
        Ok(Self { about, actions, costs, trace })
    }
}

#[allow(unsafe_code)]
fn image(file: &File) -> hdf5::Result<Vec<u8>> {
    let copy = |buffer: &mut [u8]| {
        let start = if buffer.is_empty() { std::ptr::null_mut() } else { buffer.as_mut_ptr().cast() };
        // SAFETY: the file is open, and the library writes at most `buffer.len()` bytes; with no buffer it only
        // gives the size.
        let size =
            hdf5::sync::sync(|| unsafe { hdf5_sys::h5f::H5Fget_file_image(file.id(), start, buffer.len()) });
        usize::try_from(size).map_err(|_| "HDF5 cannot give the file's bytes")
    };
    let mut bytes = vec![0; copy(&mut [])?];
    copy(&mut bytes)?;
    Ok(bytes)
}

fn read_actions(file: &File, about: &About) -> hdf5::Result<Vec<Timed>> {
    let count = file.dataset("actions/label")?.size();
    let texts = |name| get::<VarLenUnicode>(file, name, count);
    let (labels, owners, works) = (texts("actions/label")?, texts("actions/owner")?, texts("actions/work")?);
    let (routes, calls) = (get::<i64>(file, "actions/route", count)?, get(file, "actions/calls", count)?);
    let simulated = get(file, "actions/simulated_seconds", count)?;
    let action = |i: usize| {
        Some(Timed {
            label: labels[i].to_string(),
            group: about.layout.groups.iter().position(|(name, _)| name == owners[i].as_str())?,
            work: Work::ALL.into_iter().find(|work| work.name() == works[i].as_str())?,
            route: routes[i].try_into().ok(),
            calls: calls[i],
            simulated_seconds: simulated[i],
        })
    };
    (0..count)
        .map(action)
        .collect::<Option<_>>()
        .ok_or("an action has an unknown owner or kind of work".into())
}

fn read_trace(file: &File) -> hdf5::Result<Vec<Event>> {
    let count = file.dataset("trace/rank")?.size();
    let numbers = |name| get::<u64>(file, name, count);
    let (ranks, actions, steps) = (numbers("trace/rank")?, numbers("trace/action")?, numbers("trace/step")?);
    let (starts, critical, costs) =
        (get(file, "trace/start", count)?, numbers("trace/critical")?, get_costs(file, "trace", count)?);
    let event = |i: usize| Event {
        rank: ranks[i] as usize,
        action: actions[i] as usize,
        step: steps[i],
        start: starts[i],
        cost: costs[i],
        critical: critical[i] != 0,
    };
    Ok((0..count).map(event).collect())
}
