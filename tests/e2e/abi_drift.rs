//! Holds `optiplug.h`, the Rust structs and the Fortran derived types together.
//!
//! Names are read from each language's source, so that an addition cannot be overlooked. Sizes,
//! offsets and values come from its compiler.

use optiplug_abi as abi;
use optiplug_test_support::{Output, Scratch, project};
use std::collections::BTreeSet;
use std::fmt::Write;

/// Lines of `name value` for constants, `struct size`, and `struct.member offset size class`.
type Facts = BTreeSet<String>;

fn read(path: &str) -> String {
    std::fs::read_to_string(project(path)).expect("an SDK file")
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

/// Compiles and runs a program that prints facts.
fn printed(compiler: &[&str], file: &str, source: &str) -> Facts {
    let scratch = Scratch::new();
    scratch.write(file, source);
    Output::of(scratch.program(compiler[0]).args(&compiler[1..]).args([file, "-o", "facts"])).success();
    let output = Output::of(&mut scratch.program(scratch.path("facts"))).success();
    output.stdout.lines().map(str::to_lowercase).collect()
}

fn header_facts() -> Facts {
    let header = read("sdk/include/optiplug.h");
    let code: String =
        header.split("/*").map(|part| part.split_once("*/").map_or(part, |rest| rest.1)).collect();
    let mut main = String::from("CONSTANT(ABI_VERSION)\n");
    for list in code.split("enum {").skip(1) {
        for name in words(list.split('}').next().unwrap()).filter_map(|word| word.strip_prefix("OPTIPLUG_")) {
            writeln!(main, "CONSTANT({name})").unwrap();
        }
    }
    for definition in code.split("struct optiplug_").skip(1) {
        let name = words(definition).next().unwrap();
        let Some(body) = definition[name.len()..].strip_prefix(" {") else { continue };
        writeln!(main, "STRUCT({name})").unwrap();
        for declaration in body.split('}').next().unwrap().split(';') {
            let members: Vec<&str> = match declaration.split_once("(*") {
                Some((_, function)) => words(function).take(1).collect(),
                None => declaration.split(',').filter_map(|part| words(part).next_back()).collect(),
            };
            members.iter().for_each(|member| writeln!(main, "MEMBER({name}, {member})").unwrap());
        }
    }
    let source = format!(
        r#"#include <optiplug.h>
        #include <stdio.h>
        #define CONSTANT(name) printf(#name " %d\n", OPTIPLUG_##name);
        #define STRUCT(name) printf(#name " %zu\n", sizeof(optiplug_##name));
        #define CLASS(member) _Generic(member, double: "real", int32_t: "integer", uint32_t: "integer", \
            int64_t: "integer", uint64_t: "integer", optiplug_value: "struct", default: "pointer")
        #define MEMBER(name, member) {{ optiplug_##name it; printf(#name "." #member " %zu %zu %s\n", \
            offsetof(optiplug_##name, member), sizeof it.member, CLASS(it.member)); }}
        int main(void) {{ {main} }}"#
    );
    printed(&["cc", "-std=c11", "-I", &project("sdk/include").to_string_lossy()], "facts.c", &source)
}

fn member_fact<S, M>(name: &str, offset: usize, _: fn(&S) -> &M) -> String {
    let class = match std::any::type_name::<M>() {
        "f64" => "real",
        "i32" | "u32" | "i64" | "u64" | "usize" => "integer",
        other if other.starts_with("optiplug_abi::") => "struct",
        _ => "pointer",
    };
    format!("{name} {offset} {} {class}", size_of::<M>())
}

fn rust_facts() -> Facts {
    let mut facts = Vec::new();
    macro_rules! structs {
        ($($name:ident { $($member:ident)* })*) => {$(
            // A pattern without `..` stops compiling once the struct gains a member.
            let _ = |abi::$name { $($member: _),* }| ();
            facts.push(format!("{} {}", stringify!($name), size_of::<abi::$name>()));
            $(facts.push(member_fact(
                concat!(stringify!($name), ".", stringify!($member)),
                std::mem::offset_of!(abi::$name, $member),
                |it: &abi::$name| &it.$member,
            ));)*
        )*};
    }
    structs! {
        Value { present integer real text count reals texts }
        Param { name help kind fallback min max choice_count choices }
        Variable { name kind flags size lower upper step start count values choices }
        Output { name role size lower upper tolerance }
        Condition { name flags tolerance coefficients constant }
        Problem { dimension lower upper kinds start_count starts components constraint_count constraints
                  output_count output_names flags batch }
        Setup { host folder given_count given variable_count variables problem param add_variable use_variable
                add_output set_linear set_gradient add_file set_flags set_features reject log extension }
        Call { host count inputs outputs x y gradients numbers seeds point finish explain log extension }
        Batch { count x statuses objectives violations values outputs }
        Derivatives { x values steps flags jacobian }
        Point { x objective violation values outputs }
        Subrun { algorithm lower upper start_count starts evaluations stall }
        Progress { evaluations failed left seconds_used seconds_left }
        Run { host state problem seed uniform evaluate test differentiate solve best progress recommend report
              explain log extension }
        Plugin { kind name version summary describe evaluate search destroy extension }
        Library { abi_version count plugins extension }
    }
    for file in std::fs::read_dir(project("sdk/abi/src")).unwrap() {
        for line in std::fs::read_to_string(file.unwrap().path()).unwrap().lines() {
            if let ["pub", "const", name, "i32" | "u32", value] = words(line).collect::<Vec<_>>()[..] {
                facts.push(format!("{name} {value}"));
            }
        }
    }
    facts.iter().map(|fact| fact.to_lowercase()).collect()
}

fn fortran_facts() -> Facts {
    let source = read("sdk/fortran/optiplug.f90");
    let module = source.split_inclusive("end module optiplug_abi").next().unwrap();
    let (mut variables, mut prints, mut owner) = (String::new(), String::new(), None);
    let mut print = |items: String| writeln!(prints, "print '(*(g0, :, 1x))', {items}").unwrap();
    for line in module.lines().map(str::trim) {
        let (kind, entities) = line.split_once(" :: ").unwrap_or((line, ""));
        let names = entities.split(',').filter_map(|entity| words(entity).next());
        if kind == "type, bind(c)" {
            let name = *owner.insert(&entities["abi_".len()..]);
            writeln!(variables, "type(abi_{name}), target :: a_{name}").unwrap();
            print(format!("'{name}', c_sizeof(a_{name})"));
        } else if kind == "end type" {
            owner = None;
        } else if kind.ends_with("parameter") {
            names.for_each(|name| print(format!("'{}', {name}", &name["abi_".len()..])));
        } else if let Some(owner) = owner {
            let class = match words(kind).collect::<Vec<_>>()[..] {
                ["type", "c_ptr" | "c_funptr"] => "pointer",
                ["type", _] => "struct",
                [intrinsic, ..] => intrinsic,
                [] => continue,
            };
            for name in names {
                let member = format!("a_{owner}%{name}");
                print(format!(
                    "'{owner}.{name}', loc({member}) - loc(a_{owner}), sizeof({member}), '{class}'"
                ));
            }
        }
    }
    let program = format!("{module}\nprogram facts\nuse optiplug_abi\n{variables}{prints}end program\n");
    printed(&["gfortran", "-ffree-line-length-none"], "facts.f90", &program)
}

#[track_caller]
fn assert_same(header: &Facts, other: &Facts) {
    let (missing, extra): (Vec<_>, Vec<_>) =
        (header.difference(other).collect(), other.difference(header).collect());
    assert!(
        missing.is_empty() && extra.is_empty(),
        "only in optiplug.h: {missing:?}\nnot in optiplug.h: {extra:?}"
    );
}

#[test]
fn the_rust_structs_and_constants_are_the_headers() {
    assert_same(&header_facts(), &rust_facts());
}

#[test]
#[cfg_attr(not(has_gfortran), ignore = "needs gfortran")]
fn the_fortran_types_and_constants_are_the_headers() {
    // Fortran has no algorithms, and so lacks their structs and constants. What it has, it has whole.
    let fortran = fortran_facts();
    let subject = |fact: &str| words(fact).next().map(str::to_owned);
    let subjects: BTreeSet<_> = fortran.iter().filter_map(|fact| subject(fact)).collect();
    for needed in
        ["value", "param", "variable", "output", "setup", "call", "plugin", "library", "abi_version"]
    {
        assert!(subjects.contains(needed), "found no `{needed}` in optiplug.f90");
    }
    let mut header = header_facts();
    header.retain(|fact| subject(fact).is_some_and(|subject| subjects.contains(&subject)));
    assert_same(&header, &fortran);
}
