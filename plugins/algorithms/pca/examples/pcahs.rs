//! `pcahs` as a shared library.

optiplug_sdk::export!(algorithm optiplug_pca::Pcahs);
