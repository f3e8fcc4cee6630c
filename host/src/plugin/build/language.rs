//! The languages that the host compiles.

use std::path::Path;

/// In rising order of the run-time library needed: the greatest one among the sources links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Language {
    C,
    Cpp,
    Fortran,
}

impl Language {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()? {
            "c" => Some(Self::C),
            "cpp" | "cc" | "cxx" | "c++" | "C" | "CPP" => Some(Self::Cpp),
            "f90" | "F90" | "f95" | "F95" | "f03" | "F03" | "f08" | "F08" => Some(Self::Fortran),
            "f" | "F" | "for" | "FOR" | "ftn" | "FTN" => Some(Self::Fortran),
            _ => None,
        }
    }

    /// Its key in a table of `flags`.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::C => "c",
            Self::Cpp => "cpp",
            Self::Fortran => "fortran",
        }
    }

    /// The variable that names the compiler, and the compiler without it.
    pub(super) fn compiler(self) -> (&'static str, &'static str) {
        match self {
            Self::C => ("CC", "cc"),
            Self::Cpp => ("CXX", "c++"),
            Self::Fortran => ("FC", "gfortran"),
        }
    }

    /// The variable with the user's flags.
    pub(super) fn flags_variable(self) -> &'static str {
        match self {
            Self::C => "CFLAGS",
            Self::Cpp => "CXXFLAGS",
            Self::Fortran => "FFLAGS",
        }
    }

    /// The flags that come before the user's, which may overrule them.
    pub(super) fn default_flags(self) -> &'static [&'static str] {
        match self {
            Self::C => &["-O2", "-g", "-fPIC", "-Werror=implicit-function-declaration"],
            Self::Cpp => &["-O2", "-g", "-fPIC", "-std=c++17"],
            Self::Fortran => &["-O2", "-g", "-fPIC"],
        }
    }
}
