//! `coordinate-search` as a shared library.

optiplug_sdk::export!(algorithm optiplug_coordinate_search::CoordinateSearch);
