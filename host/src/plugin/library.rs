//! Loads a library into this process, and checks that it speaks our ABI.

use super::{Identity, Kind, Source};
use crate::halt::lock;
use crate::text;
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use optiplug_abi as abi;
use std::collections::BTreeMap;
use std::ffi::c_int;
use std::io::Read;
use std::path::Path;
use std::sync::{LazyLock, Mutex, MutexGuard};

static BUNDLED: LazyLock<Vec<optiplug_sdk::Plugin>> = LazyLock::new(optiplug_bundle::plugins);

/// The lock of each loaded library, by the address of its entry function. A program that embeds
/// the host may start and end runs on several threads, and most libraries keep global state.
static TURNS: Mutex<BTreeMap<usize, &'static Mutex<()>>> = Mutex::new(BTreeMap::new());

/// A plugin of a library that stays loaded: unloading one that has used OpenMP crashes.
#[derive(Clone, Copy)]
pub struct Plugin {
    pub(super) raw: &'static abi::Plugin,
    kind: Kind,
    /// `None` for a bundled plugin, which has no global state.
    turn: Option<&'static Mutex<()>>,
}

impl Plugin {
    /// Loads the plugin that `source` means, which must be of `kind` if one is given.
    pub fn load(source: &Source, kind: Option<Kind>) -> Result<Self, String> {
        let all: Vec<(Identity, Self)> =
            plugins_in(source)?.into_iter().map(|plugin| (plugin.identity(), plugin)).collect();
        let (label, what) = (&source.label, kind.map_or("plugin", Kind::name));
        let named: Vec<_> = all
            .iter()
            .filter(|(identity, _)| source.name.as_ref().is_none_or(|name| *name == identity.name))
            .collect();
        let fitting: Vec<_> =
            named.iter().filter(|(identity, _)| kind.is_none_or(|kind| kind == identity.kind)).collect();
        let namesake = fitting.iter().find(|(identity, _)| identity.name == *label);
        match (fitting.as_slice(), namesake, named.first(), &source.name) {
            ([only], ..) | (_, Some(only), ..) => Ok(only.1),
            ([first, ..], ..) => {
                let names = text::list(fitting.iter().map(|(identity, _)| &identity.name));
                Err(format!("{label} holds {names}; choose one {what}, as in \"{label}:{}\"", first.0.name))
            }
            (_, _, Some((other, _)), _) => {
                Err(format!("{label} holds no {what}: it is the {} `{}`", other.kind.name(), other.name))
            }
            (.., Some(name)) => Err(format!(
                "{label}: {}",
                text::unknown(what, name, all.iter().map(|(identity, _)| identity.name.as_str()))
            )),
            (.., None) => Err(format!("{label} holds no plugin that this version knows")),
        }
    }

    /// `None` for a kind of plugin that a later version adds.
    fn new(raw: &'static abi::Plugin, turn: Option<&'static Mutex<()>>) -> Option<Self> {
        let kind = match raw.kind {
            abi::KIND_MODEL => Kind::Model,
            abi::KIND_CONSTRAINT => Kind::Constraint,
            abi::KIND_ALGORITHM => Kind::Algorithm,
            _ => return None,
        };
        Some(Self { raw, kind, turn })
    }

    /// Waits until no other thread is in this library's `optiplug_entry`, `describe` or `destroy`.
    pub(super) fn take_turn(&self) -> Option<MutexGuard<'static, ()>> {
        self.turn.map(lock)
    }

    pub fn identity(&self) -> Identity {
        // SAFETY: a descriptor's texts are null or valid for good.
        let text = |pointer| text::cut(&unsafe { abi::text(pointer) }, crate::limits::NAME_BYTES).to_owned();
        Identity {
            kind: self.kind,
            name: text(self.raw.name),
            version: text(self.raw.version),
            summary: text(self.raw.summary),
        }
    }

    fn is_complete(&self) -> bool {
        let functions = match self.kind {
            Kind::Algorithm => self.raw.search.is_some(),
            Kind::Model | Kind::Constraint => self.raw.describe.is_some() && self.raw.evaluate.is_some(),
        };
        functions && !self.identity().name.is_empty()
    }
}

/// Loads the library of `source`, and returns all its plugins.
pub fn plugins_in(source: &Source) -> Result<Vec<Plugin>, String> {
    let Some(path) = &source.library else {
        return Ok(BUNDLED.iter().filter_map(|plugin| Plugin::new(plugin.as_abi(), None)).collect());
    };
    let name = if source.label.contains('/') { source.label.clone() } else { path.display().to_string() };
    let (library, turn) = open(path).map_err(|problem| format!("{name} {problem}"))?;
    // SAFETY: the library follows the ABI whose version `open` has checked.
    let raw =
        unsafe { abi::slice(library.plugins, library.count).iter().filter_map(|plugin| plugin.as_ref()) };
    let plugins: Vec<Plugin> = raw.filter_map(|raw| Plugin::new(raw, Some(turn))).collect();
    match plugins.iter().find(|plugin| !plugin.is_complete()) {
        Some(plugin) => Err(format!(
            "{name} lists a {} without a name, or without the functions that one needs",
            plugin.kind.name()
        )),
        None => Ok(plugins),
    }
}

/// The error completes a sentence whose subject is the library.
fn open(path: &Path) -> Result<(&'static abi::Library, &'static Mutex<()>), String> {
    check_machine(path)?;
    let _mode = FloatMode::keep();
    // SAFETY: this runs the library's initialisers, which is what the user has asked for.
    let library = unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) }
        .map_err(|error| explain_loader(&error, path))?;
    let library = std::mem::ManuallyDrop::new(library);
    // SAFETY: the ABI gives the symbol of this name this type.
    let entry = *unsafe { library.get::<unsafe extern "C" fn() -> *const abi::Library>(abi::ENTRY) }
        .map_err(|_| "is a library but not an optiplug plugin: it does not export `optiplug_entry`; add the export line of its SDK, which in Fortran needs bind(c)")?;
    let turn = *lock(&TURNS).entry(entry as usize).or_insert_with(|| Box::leak(Box::default()));
    let _turn = lock(turn);
    // SAFETY: the function takes nothing, and its result lives for good.
    let raw = unsafe { entry() };
    // SAFETY: every version of the ABI starts with its version number.
    match unsafe { raw.cast::<u32>().as_ref() } {
        None => return Err("returned no plugins from `optiplug_entry`".into()),
        Some(&abi::ABI_VERSION) => {}
        Some(0) => return Err("gives 0 as its ABI version, which does not exist".into()),
        Some(newer) => {
            return Err(format!(
                "was built for ABI version {newer}, but this optiplug knows only version {}; update optiplug",
                abi::ABI_VERSION
            ));
        }
    }
    // SAFETY: the version is ours, so the struct and its extension function are as we know them.
    unsafe {
        let layout = (*raw)
            .extension
            .map(|extension| extension(abi::RUST_LAYOUT.as_ptr()))
            .filter(|layout| !layout.is_null());
        if let Some(Err(difference)) = layout.map(|layout| abi::check_rust_layout(layout)) {
            return Err(format!(
                "has an incompatible layout: {difference}; rebuild it with an unchanged optiplug-sdk"
            ));
        }
        Ok((&*raw, turn))
    }
}

fn explain_loader(error: &libloading::Error, path: &Path) -> String {
    let cause = std::error::Error::source(error).map_or_else(|| error.to_string(), ToString::to_string);
    if let Some((missing, _)) = cause.split_once(": cannot open shared object file") {
        format!(
            "needs the library {missing}, which was not found; install it, or add its folder to LD_LIBRARY_PATH"
        )
    } else if let Some((_, symbol)) = cause.split_once("undefined symbol: ") {
        format!(
            "needs the symbol `{symbol}`, which no library provides; link it with the library that has it (`link_flags`), or list its source file in `sources`"
        )
    } else if cause.contains("failed to map segment") && crate::os::is_noexec(path) {
        "cannot be loaded from a file system that is mounted noexec; move it to another".into()
    } else {
        format!("cannot be loaded: {cause}")
    }
}

/// The loader reports a library for another processor as missing, so the header is read first.
fn check_machine(path: &Path) -> Result<(), String> {
    let header = |path: &Path| -> std::io::Result<Vec<u8>> {
        let mut header = Vec::new();
        std::fs::File::open(path)?.take(20).read_to_end(&mut header)?;
        Ok(header)
    };
    let theirs = header(path).map_err(|error| format!("cannot be read: {error}"))?;
    if theirs.starts_with(b"MZ") || theirs.starts_with(&[0xcf, 0xfa, 0xed, 0xfe]) {
        return Err("was built for Windows or macOS; rebuild it on this machine".into());
    }
    if theirs.len() < 20 || !theirs.starts_with(b"\x7fELF") {
        return Err(
            "is not a plugin: it is neither a shared library nor a C, C++ or Fortran source file".into()
        );
    }
    let machine = |header: &[u8]| (header[4], u16::from_le_bytes([header[18], header[19]]));
    if header(Path::new("/proc/self/exe"))
        .is_ok_and(|own| own.len() == 20 && machine(&own) != machine(&theirs))
    {
        let (class, code) = machine(&theirs);
        let known =
            [(3, "x86"), (21, "ppc64"), (40, "arm"), (62, "x86_64"), (183, "aarch64"), (243, "riscv")];
        let name = known.iter().find(|known| known.0 == code).map_or("an unknown processor", |known| known.1);
        let bits = if class == 1 { 32 } else { 64 };
        return Err(format!(
            "was built for another architecture ({name}, {bits}-bit), but this machine is {}; rebuild it here",
            std::env::consts::ARCH
        ));
    }
    Ok(())
}

unsafe extern "C" {
    fn fegetenv(environment: *mut [u64; 16]) -> c_int;
    fn fesetenv(environment: *const [u64; 16]) -> c_int;
}

/// Puts this thread's floating-point mode back when dropped. A library built with `-ffast-math`
/// changes it on loading, and would change the host's arithmetic with it.
pub struct FloatMode([u64; 16]);

impl FloatMode {
    pub fn keep() -> Self {
        let mut saved = [0; 16];
        // SAFETY: the buffer is larger than `fenv_t` on every Linux.
        unsafe { fegetenv(&mut saved) };
        Self(saved)
    }
}

impl Drop for FloatMode {
    fn drop(&mut self) {
        // SAFETY: `fegetenv` filled the buffer.
        unsafe { fesetenv(&self.0) };
    }
}
