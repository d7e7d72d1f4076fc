use hdf5::types::VarLenUnicode;
use ndarray::ArrayD;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A directory in which commands run.
pub struct Scratch(tempfile::TempDir);

/// What a command printed, and how it ended.
pub struct Ended {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A command that is ended if a test gives up on it.
pub struct Running(Option<Child>, Option<MutexGuard<'static, ()>>);

/// Every numeric variable of an archive, and its root attributes as text.
pub struct Results {
    pub variables: BTreeMap<String, ArrayD<f64>>,
    pub attributes: BTreeMap<String, String>,
}

/// HDF5 opens files without close-on-exec, so a command started while a test reads an archive
/// would keep that archive locked.
static READING: Mutex<()> = Mutex::new(());
/// Ranks spin while they wait, so two jobs at once would each crawl.
static LAUNCHED: Mutex<()> = Mutex::new(());

impl Scratch {
    /// A directory with `study.toml` in it.
    pub fn with(study: &str) -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        scratch.write("study.toml", study);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// `metaweb` with arguments that are separated by spaces. With 0 ranks it runs without a launcher.
    pub fn command(&self, ranks: usize, arguments: &str) -> Command {
        let program = env!("CARGO_BIN_EXE_metaweb");
        let launcher = std::env::var("METAWEB_MPIRUN").unwrap_or("mpirun".into());
        let mut command = Command::new(if ranks == 0 { program } else { &launcher });
        if ranks > 0 {
            command.args(["-n", &ranks.to_string(), program]);
        }
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
            ("OMPI_MCA_hwloc_base_binding_policy", "none"),
            ("OMPI_MCA_mpi_yield_when_idle", "1"),
            ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,vader"),
            ("OMPI_MCA_btl_tcp_if_include", "lo"),
            ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ]);
        command
    }

    pub fn run(&self, ranks: usize, arguments: &str) -> Ended {
        Running::start(self.command(ranks, arguments)).wait()
    }

    /// Runs the study with further arguments, and reads its archive.
    #[track_caller]
    pub fn results(&self, ranks: usize, arguments: &str) -> Results {
        self.run(ranks, &format!("run study.toml -o out.h5 --force {arguments}")).expect(0, "");
        self.read("out.h5")
    }

    pub fn read(&self, name: &str) -> Results {
        self.with_file(name, false, |file| {
            let numeric = |dataset: hdf5::Dataset| {
                Some((dataset.name()[1..].to_string(), dataset.read_dyn().ok()?))
            };
            let attribute = |name: String| {
                let value = file.attr(&name).unwrap();
                let text = value.read_scalar::<VarLenUnicode>().map(|text| text.to_string());
                (name, text.unwrap_or_else(|_| value.read_scalar::<f64>().unwrap().to_string()))
            };
            Results {
                variables: file.datasets().unwrap().into_iter().filter_map(numeric).collect(),
                attributes: file.attr_names().unwrap().into_iter().map(attribute).collect(),
            }
        })
    }

    pub fn with_file<T>(
        &self,
        name: &str,
        writable: bool,
        work: impl FnOnce(&hdf5::File) -> T,
    ) -> T {
        let (_reading, path) =
            (READING.lock().unwrap_or_else(PoisonError::into_inner), self.path(name));
        work(&if writable { hdf5::File::open_rw(path) } else { hdf5::File::open(path) }.unwrap())
    }
}

impl Running {
    pub fn start(mut command: Command) -> Running {
        let is_launched = command.get_args().next().is_some_and(|first| first == "-n");
        let launched = is_launched.then(|| LAUNCHED.lock().unwrap_or_else(PoisonError::into_inner));
        let _reading = READING.lock().unwrap_or_else(PoisonError::into_inner);
        Running(
            Some(
                command
                    .stdin(Stdio::null())
                    .stdout(Stdio::piped())
                    .stderr(Stdio::piped())
                    .spawn()
                    .unwrap(),
            ),
            launched,
        )
    }

    pub fn id(&self) -> i32 {
        self.0.as_ref().unwrap().id() as i32
    }

    /// Waits for the end. A command that hangs is ended, and fails its test.
    pub fn wait(mut self) -> Ended {
        let (id, child) = (self.id(), self.0.take().unwrap());
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || sender.send(child.wait_with_output().unwrap()));
        let Ok(Output { status, stdout, stderr }) = receiver.recv_timeout(Duration::from_secs(600))
        else {
            signal(id, libc::SIGTERM);
            panic!("the command hangs");
        };
        drop(self.1.take());
        let [stdout, stderr] =
            [stdout, stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ended { status: status.code(), stdout, stderr }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            signal(child.id() as i32, libc::SIGTERM);
            _ = child.wait();
        }
    }
}

pub fn signal(process: i32, signal: i32) {
    // SAFETY: `kill` takes no pointers.
    unsafe { libc::kill(process, signal) };
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(120), "waited in vain");
        std::thread::sleep(Duration::from_millis(1));
    }
}

impl Ended {
    /// Checks the exit status, and that the output has a phrase.
    #[track_caller]
    pub fn expect(self, status: i32, phrase: &str) -> Ended {
        let output = format!("{}{}", self.stdout, self.stderr);
        assert!(
            self.status == Some(status) && output.contains(phrase),
            "wanted {status} and {phrase:?}, got {:?}:\n{output}",
            self.status
        );
        self
    }
}

impl std::ops::Index<&str> for Results {
    type Output = ArrayD<f64>;

    fn index(&self, name: &str) -> &ArrayD<f64> {
        self.variables.get(name).unwrap_or_else(|| panic!("no variable {name}"))
    }
}

impl Results {
    pub fn figure(&self, name: &str) -> f64 {
        self.attributes[name].parse().unwrap()
    }

    /// Checks that every variable has the same bits, or is within `tolerance(name)` if that is
    /// above zero.
    #[track_caller]
    pub fn assert_close_to(&self, other: &Results, tolerance: impl Fn(&str) -> f64) {
        assert!(self.variables.keys().eq(other.variables.keys()));
        for (name, values) in &self.variables {
            let agree = |(a, b): &(&f64, &f64)| {
                a.to_bits() == b.to_bits()
                    || a.is_nan() && b.is_nan()
                    || (*a - *b).abs() < tolerance(name)
            };
            assert_eq!(values.shape(), other[name].shape(), "{name}");
            assert_eq!(values.iter().zip(&other[name]).find(|pair| !agree(pair)), None, "{name}");
        }
    }

    #[track_caller]
    pub fn assert_identical_to(&self, other: &Results) {
        self.assert_close_to(other, |_| 0.0);
    }
}

/// A file of the public data beside the checkout. Says so if the test has to be skipped.
pub fn public_data(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/data").join(name);
    if !path.exists() {
        // The test harness hides what `eprintln!` writes.
        _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("skipped: {name} is absent\n").as_bytes(),
        );
    }
    path.canonicalize().ok()
}
