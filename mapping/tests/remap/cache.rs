//! Weights kept on disk.

use std::path::{Path, PathBuf};

use mapping::{Comm, Grid, Method, Threads, Weights};

use crate::files::Folder;
use crate::support::*;

const LIST: [Method; 2] = [Method::Conservative, Method::Nearest];

fn cached(comm: &Comm, source: &Grid, destination: &Grid, methods: &[Method], folder: &Path) -> Weights {
    let weights = Weights::cached(comm, &Threads::default(), source, destination, methods, folder).unwrap();
    assert_eq!(weights, generate(comm, source, destination, methods));
    weights
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn written(entry: &Path) -> std::time::SystemTime {
    entry.metadata().unwrap().modified().unwrap()
}

#[test]
fn jobs_that_race_leave_one_entry_which_another_layout_reads() {
    on_ranks(&[4], |comm| {
        let folder = Folder::new(comm);
        let (tilted, cache) = (folder.tilted("tilted.nc", 20, 40.0), folder.join("new/cache"));
        let job = [comm.subset(&[0]), comm.subset(&[1, 2, 3])].into_iter().flatten().next().unwrap();
        let run = |comm: &Comm| cached(comm, &earth(comm, 36, 18), &load(comm, &tilted, ""), &LIST, &cache);
        run(&job);
        comm.barrier();
        let [entry] = &entries(&cache)[..] else { panic!("{:?}", entries(&cache)) };
        let before = written(entry);
        run(comm);
        assert_eq!((entries(&cache).len(), written(entry)), (1, before));
    });
}

#[test]
fn any_change_to_a_grid_or_the_methods_makes_a_new_entry() {
    on_ranks(&[2], |comm| {
        let folder = Folder::new(comm);
        let cache = folder.join("cache");
        let (source, destination) =
            (load(comm, folder.tilted("tilted.nc", 10, 40.0), ""), lonlat(comm, 9, 7));
        let [mut masked, mut moved, mut bent] = [(); 3].map(|()| source.clone());
        if comm.rank() == 1 {
            masked.mask[5] = false;
            moved.centres[5].lon += 1e-12;
            bent.corners =
                source.corners.map(|corner| mapping::LonLat { lon: corner.lon + 1e-12, ..*corner });
        }
        for changed in [&source, &masked, &moved, &bent] {
            cached(comm, changed, &destination, &LIST, &cache);
        }
        cached(comm, &destination, &source, &LIST, &cache);
        cached(comm, &source, &destination, &[LIST[1], LIST[0]], &cache);
        comm.barrier();
        assert_eq!(entries(&cache).len(), 6);
    });
}

#[test]
fn a_damaged_entry_is_made_again_and_a_useless_folder_does_no_harm() {
    on_ranks(&[3], |comm| {
        let folder = Folder::new(comm);
        let (tilted, cache) = (folder.tilted("tilted.nc", 10, 40.0), folder.join("cache"));
        let (source, destination) = (load(comm, &tilted, ""), lonlat(comm, 9, 7));
        cached(comm, &source, &destination, &LIST, &cache);
        comm.barrier();
        let entry = entries(&cache).remove(0);
        let whole = std::fs::read(&entry).unwrap();
        let flipped = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
        for damaged in [
            vec![],
            whole[..whole.len() - 1].to_vec(),
            flipped(0),
            flipped(40),
            flipped(47),
            flipped(whole.len() - 8),
        ] {
            folder.make("", |_| std::fs::write(&entry, damaged).unwrap());
            cached(comm, &source, &destination, &LIST, &cache);
            comm.barrier();
            assert!(std::fs::read(&entry).unwrap() == whole);
        }
        cached(comm, &source, &destination, &LIST, &tilted.join("under a file"));
    });
}
