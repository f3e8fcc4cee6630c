//! `old-sqlite FILE QUERY...` prints the first cell of each query's answer.

use rusqlite::types::Value;
use rusqlite::{Connection, NO_PARAMS, OpenFlags};

fn main() -> rusqlite::Result<()> {
    let mut arguments = std::env::args().skip(1);
    let path = arguments.next().expect("a database");
    let file = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    for query in arguments {
        match file.query_row(&query, NO_PARAMS, |row| row.get(0))? {
            Value::Integer(number) => println!("{number}"),
            Value::Real(number) => println!("{number}"),
            Value::Text(text) => println!("{text}"),
            other => println!("{other:?}"),
        }
    }
    Ok(())
}
