//! Results that would be wrong without a word.
