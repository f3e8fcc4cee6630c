! optiplug.f90: write optiplug models and constraints in Fortran. Compile it before your own files.
! SPDX-License-Identifier: MIT OR Apache-2.0
!
!   module bowl
!     use optiplug
!     implicit none
!   contains
!     subroutine describe(setup)
!       type(optiplug_setup), intent(inout) :: setup
!       call setup%add_real('x', -5d0, 5d0)
!       call setup%minimize('f')
!     end subroutine
!
!     subroutine evaluate(point, x, y)
!       type(optiplug_call), intent(inout) :: point
!       double precision, intent(in) :: x(:)
!       double precision, intent(out) :: y(:)
!       if (x(1) < -4) call point%fail('the solver diverges')
!       y(1) = (x(1) - 1)**2
!     end subroutine
!
!     type(c_ptr) function optiplug_entry() bind(c)
!       optiplug_entry = optiplug_export(optiplug_model('bowl', describe, evaluate))
!     end function
!   end module

!> The structs and constants of optiplug.h that models and constraints need. The header is the
!> specification, and a test holds the two together. Plugins use the module `optiplug` instead.
module optiplug_abi
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int32_t), parameter :: abi_abi_version = 1
  integer(c_int32_t), parameter :: abi_ok = 0, abi_failed = 1, abi_stop = 2, abi_rejected = 3, abi_fatal = 4
  integer(c_int32_t), parameter :: abi_log_warn = 1, abi_log_info = 2, abi_log_debug = 3
  integer(c_int32_t), parameter :: abi_param_real = 1, abi_param_int = 2, abi_param_bool = 3
  integer(c_int32_t), parameter :: abi_param_string = 4, abi_param_reals = 5, abi_param_strings = 6
  integer(c_int32_t), parameter :: abi_real = 1, abi_integer = 2, abi_values = 3, abi_choices = 4
  integer(c_int32_t), parameter :: abi_log_scale = 1
  integer(c_int32_t), parameter :: abi_recorded = 0, abi_minimize = 1, abi_maximize = 2
  integer(c_int32_t), parameter :: abi_minimize_max = 3, abi_constrained = 4
  integer(c_int32_t), parameter :: abi_thread_safe = 1, abi_noisy = 2, abi_whole_batch = 8
  integer(c_int32_t), parameter :: abi_kind_model = 1, abi_kind_constraint = 2

  type, bind(c) :: abi_value
    integer(c_int32_t) :: present = 0
    integer(c_int64_t) :: integer = 0
    real(c_double) :: real = 0
    type(c_ptr) :: text = c_null_ptr
    integer(c_size_t) :: count = 0
    type(c_ptr) :: reals = c_null_ptr, texts = c_null_ptr
  end type

  type, bind(c) :: abi_param
    type(c_ptr) :: name = c_null_ptr, help = c_null_ptr
    integer(c_int32_t) :: kind = 0
    type(abi_value) :: fallback
    real(c_double) :: min = 0, max = 0
    integer(c_size_t) :: choice_count = 0
    type(c_ptr) :: choices = c_null_ptr
  end type

  type, bind(c) :: abi_variable
    type(c_ptr) :: name = c_null_ptr
    integer(c_int32_t) :: kind = 0, flags = 0
    integer(c_size_t) :: size = 0
    real(c_double) :: lower = 0, upper = 0, step = 0
    type(c_ptr) :: start = c_null_ptr
    integer(c_size_t) :: count = 0
    type(c_ptr) :: values = c_null_ptr, choices = c_null_ptr
  end type

  type, bind(c) :: abi_output
    type(c_ptr) :: name = c_null_ptr
    integer(c_int32_t) :: role = 0
    integer(c_size_t) :: size = 0
    real(c_double) :: lower = 0, upper = 0, tolerance = -1
  end type

  type, bind(c) :: abi_setup
    type(c_ptr) :: host, folder
    integer(c_size_t) :: given_count
    type(c_ptr) :: given
    integer(c_size_t) :: variable_count
    type(c_ptr) :: variables, problem
    type(c_funptr) :: param, add_variable, use_variable, add_output, set_linear, set_gradient
    type(c_funptr) :: add_file, set_flags, set_features, reject, log, extension
  end type

  type, bind(c) :: abi_call
    type(c_ptr) :: host
    integer(c_size_t) :: count, inputs, outputs
    type(c_ptr) :: x, y, gradients, numbers, seeds
    integer(c_size_t) :: point
    type(c_funptr) :: finish, explain, log, extension
  end type

  type, bind(c) :: abi_plugin
    integer(c_int32_t) :: kind = 0
    type(c_ptr) :: name = c_null_ptr, version = c_null_ptr, summary = c_null_ptr
    type(c_funptr) :: describe = c_null_funptr, evaluate = c_null_funptr, search = c_null_funptr
    type(c_funptr) :: destroy = c_null_funptr, extension = c_null_funptr
  end type

  type, bind(c) :: abi_library
    integer(c_int32_t) :: abi_version = 0
    integer(c_size_t) :: count = 0
    type(c_ptr) :: plugins = c_null_ptr
    type(c_funptr) :: extension = c_null_funptr
  end type

  ! The host's functions, by the types of the arguments that follow the setup or call.
  abstract interface
    subroutine takes_pointer(context, pointer) bind(c)
      import
      type(c_ptr), value :: context, pointer
    end subroutine
    subroutine takes_pointers(context, first, second) bind(c)
      import
      type(c_ptr), value :: context, first, second
    end subroutine
    subroutine takes_flags(context, flags) bind(c)
      import
      type(c_ptr), value :: context
      integer(c_int32_t), value :: flags
    end subroutine
    integer(c_size_t) function takes_name(context, name) bind(c)
      import
      type(c_ptr), value :: context, name
    end function
    subroutine takes_linear(context, output, count, coefficients, constant) bind(c)
      import
      type(c_ptr), value :: context, output
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: coefficients(*)
      real(c_double), value :: constant
    end subroutine
    subroutine takes_level(context, level, message) bind(c)
      import
      type(c_ptr), value :: context
      integer(c_int32_t), value :: level
      character(kind=c_char), intent(in) :: message(*)
    end subroutine
    subroutine takes_cause(context, point, message) bind(c)
      import
      type(c_ptr), value :: context
      integer(c_size_t), value :: point
      character(kind=c_char), intent(in) :: message(*)
    end subroutine
    integer(c_int32_t) function takes_status(context, point, status) bind(c)
      import
      type(c_ptr), value :: context
      integer(c_size_t), value :: point
      integer(c_int32_t), value :: status
    end function
  end interface
end module optiplug_abi

!> Models and constraints as ordinary subroutines. Trailing blanks of every string are dropped.
!> Arguments that pick a point or an output count from 1; a choice's index in x counts from 0.
module optiplug
  use optiplug_abi
  implicit none
  private
  public :: c_ptr, optiplug_model, optiplug_constraint, optiplug_export

  !> The levels of `log`: always shown, shown with -v (the default level), shown with -vv.
  integer, parameter, public :: optiplug_warn = abi_log_warn, optiplug_info = abi_log_info, &
                                optiplug_debug = abi_log_debug

  integer, parameter :: dp = c_double, most_plugins = 12
  real(dp), parameter :: infinity = transfer(int(z'7FF0000000000000', c_int64_t), 1.0_dp)

  !> One block of memory that a C pointer refers to, in a list that is freed as a whole.
  type :: held
    character(kind=c_char), allocatable :: text(:)
    real(dp), allocatable :: reals(:)
    type(c_ptr), allocatable :: texts(:)
    type(held), pointer :: next => null()
  end type

  !> What `describe` reads parameters from, and declares variables and outputs to, in the order of
  !> x and y. The host keeps the first mistake, and reports it once `describe` has returned.
  type, public :: optiplug_setup
    !> Whatever `describe` stores here belongs to this instance, and comes back in `evaluate`.
    class(*), allocatable :: state
    type(abi_setup), pointer, private :: raw => null()
    type(held), pointer, private :: memory => null()
    logical, private :: rejected = .false.
  contains
    procedure, private :: real_param, integer_param, logical_param, string_param, reals_param, strings_param
    !> param(name, default, [min, max | choices], [help]) declares a parameter of the default's
    !> type, and returns the study's value for it or else the default.
    generic :: param => real_param, integer_param, logical_param, string_param, reals_param, strings_param
    procedure :: given, path, add_file, inputs
    procedure :: add_real, add_integer, add_values, add_choices, use_variable
    procedure :: minimize, maximize, minimize_max, add_constraint, add_output, set_linear
    procedure :: thread_safe, noisy, reject
    procedure :: log => setup_log
  end type

  !> What the host offers `evaluate` beside x and y. In a batch, `point` says which one is meant.
  type, public :: optiplug_call
    !> What `describe` stored in `setup%state`.
    class(*), pointer :: state => null()
    type(abi_call), pointer, private :: raw => null()
    integer(c_int32_t), pointer, private :: statuses(:) => null()
    integer, private :: first = 1, last = 1
  contains
    procedure :: fail, fatal, seed, seed_random_number, number, wants_gradients, set_gradient
    procedure :: log => call_log
  end type

  abstract interface
    subroutine describer(setup)
      import
      type(optiplug_setup), intent(inout) :: setup
    end subroutine
    subroutine point_evaluator(point, x, y)
      import
      type(optiplug_call), intent(inout) :: point
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: y(:)
    end subroutine
    subroutine plain_evaluator(x, y)
      import
      real(dp), intent(in) :: x(:)
      real(dp), intent(out) :: y(:)
    end subroutine
    subroutine batch_evaluator(batch, x, y)
      import
      type(optiplug_call), intent(inout) :: batch
      real(dp), intent(in) :: x(:, :)
      real(dp), intent(out) :: y(:, :)
    end subroutine
    subroutine destroyer()
    end subroutine
  end interface

  !> A model or constraint, ready for `optiplug_export`.
  type, public :: optiplug_plugin
    private
    type(abi_plugin) :: raw
    procedure(describer), pointer, nopass :: describe => null()
    procedure(point_evaluator), pointer, nopass :: evaluate => null()
    procedure(plain_evaluator), pointer, nopass :: plain => null()
    procedure(batch_evaluator), pointer, nopass :: batch => null()
    procedure(destroyer), pointer, nopass :: destroy => null()
  end type

  type :: instance
    type(optiplug_plugin) :: plugin
    class(*), allocatable :: state
  end type

  !> What `optiplug_entry` returns, for one plugin or an array of up to 12.
  interface optiplug_export
    module procedure export_one, export_all
  end interface

  type(optiplug_plugin), allocatable, target, save :: exported(:)
  type(c_ptr), allocatable, target, save :: descriptors(:)
  type(abi_library), target, save :: library
  type(held), pointer, save :: kept_for_good => null()

contains

  ! Every procedure is RECURSIVE: that keeps its locals its own on several threads, and under -fno-automatic.
  ! Under that flag gfortran loses the length of a character(:) result that has a RESULT name, so none has one.

  ! ---- Exporting ----

  !> A model. Give one of `evaluate(point, x, y)`, `plain(x, y)`, and `batch(batch, x, y)`, which
  !> solves all columns of x at once. `destroy()` runs when an instance is no longer needed.
  recursive function optiplug_model(name, describe, evaluate, plain, batch, destroy, version, summary) result(plugin)
    character(*), intent(in) :: name
    procedure(describer) :: describe
    procedure(point_evaluator), optional :: evaluate
    procedure(plain_evaluator), optional :: plain
    procedure(batch_evaluator), optional :: batch
    procedure(destroyer), optional :: destroy
    character(*), intent(in), optional :: version, summary
    type(optiplug_plugin) :: plugin
    plugin%raw%kind = abi_kind_model
    plugin%raw%name = c_text(kept_for_good, name)
    plugin%raw%version = c_text(kept_for_good, version)
    plugin%raw%summary = c_text(kept_for_good, summary)
    plugin%raw%evaluate = c_funloc(evaluate_instance)
    plugin%raw%destroy = c_funloc(destroy_instance)
    plugin%describe => describe
    if (present(evaluate)) plugin%evaluate => evaluate
    if (present(plain)) plugin%plain => plain
    if (present(batch)) plugin%batch => batch
    if (present(destroy)) plugin%destroy => destroy
  end function

  !> A constraint: like a model, but `describe` picks its variables with `use_variable`.
  recursive function optiplug_constraint(name, describe, evaluate, plain, destroy, version, summary) result(plugin)
    character(*), intent(in) :: name
    procedure(describer) :: describe
    procedure(point_evaluator), optional :: evaluate
    procedure(plain_evaluator), optional :: plain
    procedure(destroyer), optional :: destroy
    character(*), intent(in), optional :: version, summary
    type(optiplug_plugin) :: plugin
    plugin = optiplug_model(name, describe, evaluate, plain, destroy=destroy, version=version, summary=summary)
    plugin%raw%kind = abi_kind_constraint
  end function

  recursive type(c_ptr) function export_one(plugin)
    type(optiplug_plugin), intent(in) :: plugin
    export_one = export_all([plugin])
  end function

  recursive type(c_ptr) function export_all(plugins)
    type(optiplug_plugin), intent(in) :: plugins(:)
    type(c_funptr) :: describers(most_plugins + 1)
    integer :: slot
    export_all = c_loc(library)
    if (allocated(exported)) return
    allocate (exported(size(plugins)), descriptors(size(plugins) + 1)) ! c_loc needs at least one element
    describers = [c_funloc(describe_1), c_funloc(describe_2), c_funloc(describe_3), c_funloc(describe_4), &
                  c_funloc(describe_5), c_funloc(describe_6), c_funloc(describe_7), c_funloc(describe_8), &
                  c_funloc(describe_9), c_funloc(describe_10), c_funloc(describe_11), c_funloc(describe_12), &
                  c_funloc(describe_surplus)]
    do slot = 1, size(plugins)
      exported(slot) = plugins(slot)
      exported(slot)%raw%describe = describers(min(slot, size(describers)))
      descriptors(slot) = c_loc(exported(slot)%raw)
    end do
    library = abi_library(abi_abi_version, size(plugins), c_loc(descriptors), c_null_funptr)
  end function

  ! ---- Parameters ----

  recursive real(dp) function real_param(setup, name, default, min, max, help)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    real(dp), intent(in) :: default
    real(dp), intent(in), optional :: min, max
    character(*), intent(in), optional :: help
    type(abi_value) :: value
    value = declare(setup, abi_param_real, name, abi_value(real=default), help, min, max)
    real_param = value%real
  end function

  recursive integer function integer_param(setup, name, default, min, max, help)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    integer, intent(in) :: default
    integer, intent(in), optional :: min, max
    character(*), intent(in), optional :: help
    type(abi_value) :: value
    real(dp) :: least, most
    least = -infinity
    most = infinity
    if (present(min)) least = min
    if (present(max)) most = max
    value = declare(setup, abi_param_int, name, abi_value(integer=default), help, least, most)
    integer_param = default
    if (value%integer < -huge(default) .or. value%integer > huge(default)) then
      call setup%reject('`'//trim(name)//'` does not fit a Fortran INTEGER', name)
    else
      integer_param = int(value%integer)
    end if
  end function

  recursive logical function logical_param(setup, name, default, help)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    logical, intent(in) :: default
    character(*), intent(in), optional :: help
    type(abi_value) :: value
    value = declare(setup, abi_param_bool, name, abi_value(integer=merge(1, 0, default)), help)
    logical_param = value%integer /= 0
  end function

  recursive function string_param(setup, name, default, choices, help)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name, default
    character(*), intent(in), optional :: choices(:), help
    character(:), allocatable :: string_param
    type(abi_value) :: value
    value%text = c_text(setup%memory, default)
    value = declare(setup, abi_param_string, name, value, help, choices=choices)
    string_param = fortran_text(value%text)
  end function

  recursive function reals_param(setup, name, default, min, max, help) result(reals)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    real(dp), intent(in) :: default(:)
    real(dp), intent(in), optional :: min, max
    character(*), intent(in), optional :: help
    real(dp), allocatable :: reals(:)
    real(dp), pointer :: theirs(:)
    type(abi_value) :: value
    value = abi_value(count=size(default), reals=c_reals(setup%memory, default))
    value = declare(setup, abi_param_reals, name, value, help, min, max)
    allocate (reals(value%count))
    if (value%count == 0) return
    call c_f_pointer(value%reals, theirs, [value%count])
    reals(:) = theirs
  end function

  !> The strings have the length of those in `default`; a longer one is refused.
  recursive function strings_param(setup, name, default, help) result(texts)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name, default(:)
    character(*), intent(in), optional :: help
    character(len(default)), allocatable :: texts(:)
    type(c_ptr), pointer :: theirs(:)
    type(abi_value) :: value
    integer :: i
    value = abi_value(count=size(default), texts=c_texts(setup%memory, default))
    value = declare(setup, abi_param_strings, name, value, help)
    allocate (texts(value%count))
    call c_f_pointer(value%texts, theirs, [value%count])
    do i = 1, size(texts)
      texts(i) = fortran_text(theirs(i))
      if (texts(i) /= fortran_text(theirs(i))) call setup%reject('"'//fortran_text(theirs(i))//'" is too long', name)
    end do
  end function

  recursive function declare(setup, kind, name, default, help, min, max, choices) result(value)
    class(optiplug_setup), intent(inout) :: setup
    integer(c_int32_t), intent(in) :: kind
    character(*), intent(in) :: name
    type(abi_value), intent(in) :: default
    character(*), intent(in), optional :: help, choices(:)
    real(dp), intent(in), optional :: min, max
    type(abi_value) :: value
    type(abi_value), target :: answer
    type(abi_param), target :: param
    procedure(takes_pointers), pointer :: host
    param = abi_param(kind=kind, fallback=default, min=or_else(min, -infinity), max=or_else(max, infinity))
    param%name = c_text(setup%memory, name)
    param%help = c_text(setup%memory, help)
    param%fallback%present = 1
    if (present(choices)) param%choice_count = size(choices)
    if (present(choices)) param%choices = c_texts(setup%memory, choices)
    call c_f_procpointer(setup%raw%param, host)
    call host(c_loc(setup%raw), c_loc(param), c_loc(answer))
    value = param%fallback
    if (answer%present /= 0) value = answer
  end function

  !> Whether the study gives this parameter.
  recursive logical function given(setup, name)
    class(optiplug_setup), intent(in) :: setup
    character(*), intent(in) :: name
    type(c_ptr), pointer :: names(:)
    integer :: i
    given = .false.
    call c_f_pointer(setup%raw%given, names, [setup%raw%given_count])
    do i = 1, int(setup%raw%given_count)
      if (fortran_text(names(i)) == name) given = .true.
    end do
  end function

  !> The path of a file that is named relative to the study.
  recursive function path(setup, file)
    class(optiplug_setup), intent(in) :: setup
    character(*), intent(in) :: file
    character(:), allocatable :: path
    if (len(fortran_text(setup%raw%folder)) == 0 .or. index(file, '/') == 1) then
      path = trim(file)
    else
      path = fortran_text(setup%raw%folder)//'/'//trim(file)
    end if
  end function

  !> Names a file that the results depend on. A run is not resumed once it has changed.
  recursive subroutine add_file(setup, file)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: file
    call send(setup, setup%raw%add_file, c_text(setup%memory, file))
  end subroutine

  ! ---- Variables. `size` makes a vector; `start` is for all its elements, `starts` for each. ----

  !> A number from `lower` to `upper`; with `step`, only `lower` plus a multiple of it.
  recursive subroutine add_real(setup, name, lower, upper, size, start, starts, step, log_scale)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    real(dp), intent(in) :: lower, upper
    integer, intent(in), optional :: size
    real(dp), intent(in), optional :: start, starts(:), step
    logical, intent(in), optional :: log_scale
    type(abi_variable) :: variable
    variable = abi_variable(kind=abi_real, lower=lower, upper=upper, step=or_else(step, 0.0_dp))
    if (is_set(log_scale)) variable%flags = abi_log_scale
    call add_variable(setup, variable, name, size, start, starts)
  end subroutine

  !> A whole number from `lower` to `upper`. Read it with nint(x(i)).
  recursive subroutine add_integer(setup, name, lower, upper, size, start, starts, step)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    integer, intent(in) :: lower, upper
    integer, intent(in), optional :: size, start, starts(:), step
    type(abi_variable) :: variable
    variable = abi_variable(kind=abi_integer, lower=lower, upper=upper)
    if (present(step)) variable%step = step
    call add_whole_variable(setup, variable, name, size, start, starts)
  end subroutine

  !> One of an ordered list of numbers. x holds the value.
  recursive subroutine add_values(setup, name, values, size, start, starts)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    real(dp), intent(in) :: values(:)
    integer, intent(in), optional :: size
    real(dp), intent(in), optional :: start, starts(:)
    type(abi_variable) :: variable
    variable = abi_variable(kind=abi_values, count=ubound(values, 1), values=c_reals(setup%memory, values))
    call add_variable(setup, variable, name, size, start, starts)
  end subroutine

  !> One of an unordered list of names. x and `start` hold its index, from 0.
  recursive subroutine add_choices(setup, name, choices, size, start, starts)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name, choices(:)
    integer, intent(in), optional :: size, start, starts(:)
    type(abi_variable) :: variable
    variable = abi_variable(kind=abi_choices, count=ubound(choices, 1), choices=c_texts(setup%memory, choices))
    call add_whole_variable(setup, variable, name, size, start, starts)
  end subroutine

  recursive subroutine add_whole_variable(setup, variable, name, elements, start, starts)
    class(optiplug_setup), intent(inout) :: setup
    type(abi_variable), intent(in) :: variable
    character(*), intent(in) :: name
    integer, intent(in), optional :: elements, start, starts(:)
    if (present(starts)) then
      call add_variable(setup, variable, name, elements, starts=real(starts, dp))
    else if (present(start)) then
      call add_variable(setup, variable, name, elements, start=real(start, dp))
    else
      call add_variable(setup, variable, name, elements)
    end if
  end subroutine

  recursive subroutine add_variable(setup, domain, name, elements, start, starts)
    class(optiplug_setup), intent(inout) :: setup
    type(abi_variable), intent(in) :: domain
    character(*), intent(in) :: name
    integer, intent(in), optional :: elements
    real(dp), intent(in), optional :: start, starts(:)
    type(abi_variable), target :: variable
    variable = domain
    variable%name = c_text(setup%memory, name)
    if (present(elements)) then
      if (elements < 1) call setup%reject('the vector `'//trim(name)//'` has no elements')
      variable%size = max(elements, 1)
    end if
    if (present(start)) variable%start = c_reals(setup%memory, spread(start, 1, max(int(variable%size), 1)))
    if (present(starts)) then
      if (size(starts) == max(int(variable%size), 1)) then
        variable%start = c_reals(setup%memory, starts)
      else
        call setup%reject('`'//trim(name)//'` needs one value in `starts` for each element')
      end if
    end if
    call send(setup, setup%raw%add_variable, c_loc(variable))
  end subroutine

  !> Puts a variable of the study or model, or one element such as 'u[3]', next in x.
  recursive subroutine use_variable(setup, name, size)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    integer, intent(out), optional :: size !< how many elements that is
    procedure(takes_name), pointer :: host
    integer(c_size_t) :: elements
    call c_f_procpointer(setup%raw%use_variable, host)
    elements = host(c_loc(setup%raw), c_text(setup%memory, name))
    if (present(size)) size = int(elements)
  end subroutine

  !> The length of x if the plugin adds and picks no variables: it then gets all of the study's.
  recursive integer function inputs(setup)
    class(optiplug_setup), intent(in) :: setup
    type(abi_variable), pointer :: variables(:)
    integer :: i
    inputs = 0
    call c_f_pointer(setup%raw%variables, variables, [setup%raw%variable_count])
    do i = 1, int(setup%raw%variable_count)
      inputs = inputs + max(int(variables(i)%size), 1)
    end do
  end function

  ! ---- Outputs. `size` makes a vector; `gradient` promises to call `set_gradient` when asked. ----

  !> The objective to minimise, unless the study names another.
  recursive subroutine minimize(setup, name, gradient)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    logical, intent(in), optional :: gradient
    call add_role(setup, name, abi_minimize, gradient=gradient)
  end subroutine

  !> The objective to maximise, unless the study names another.
  recursive subroutine maximize(setup, name, gradient)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    logical, intent(in), optional :: gradient
    call add_role(setup, name, abi_maximize, gradient=gradient)
  end subroutine

  !> One of the outputs, or a vector of them, whose largest is minimised.
  recursive subroutine minimize_max(setup, name, size, gradient)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    integer, intent(in), optional :: size
    logical, intent(in), optional :: gradient
    call add_role(setup, name, abi_minimize_max, size, gradient)
  end subroutine

  !> An output that must lie from `min` to `max`. Equal limits make an equality.
  recursive subroutine add_constraint(setup, name, min, max, tolerance, size, gradient)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    real(dp), intent(in), optional :: min, max, tolerance
    integer, intent(in), optional :: size
    logical, intent(in), optional :: gradient
    call add_role(setup, name, abi_constrained, size, gradient, min, max, tolerance)
  end subroutine

  !> An output that is only written to the journal, unless the study uses it.
  recursive subroutine add_output(setup, name, size, gradient)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    integer, intent(in), optional :: size
    logical, intent(in), optional :: gradient
    call add_role(setup, name, abi_recorded, size, gradient)
  end subroutine

  recursive subroutine add_role(setup, name, role, size, gradient, min, max, tolerance)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: name
    integer(c_int32_t), intent(in) :: role
    integer, intent(in), optional :: size
    logical, intent(in), optional :: gradient
    real(dp), intent(in), optional :: min, max, tolerance
    type(abi_output), target :: output
    output = abi_output(c_text(setup%memory, name), role, 0, or_else(min, -infinity), or_else(max, infinity), &
                        or_else(tolerance, -1.0_dp))
    if (present(size)) then
      if (size < 1) return ! a vector without elements takes no place in y
      output%size = size
    end if
    call send(setup, setup%raw%add_output, c_loc(output))
    if (is_set(gradient)) call send(setup, setup%raw%set_gradient, output%name)
  end subroutine

  !> Promises that `output` equals dot_product(coefficients, x) + constant.
  recursive subroutine set_linear(setup, output, coefficients, constant)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: output
    real(dp), intent(in) :: coefficients(:), constant
    procedure(takes_linear), pointer :: host
    call c_f_procpointer(setup%raw%set_linear, host)
    call host(c_loc(setup%raw), c_text(setup%memory, output), size(coefficients, kind=c_size_t), coefficients, constant)
  end subroutine

  ! ---- The rest of `describe` ----

  !> Promises that instances may evaluate at once in one process. SAVE and COMMON rule that out, and
  !> so do large local arrays, which are static unless the procedure is RECURSIVE. With gfortran, so
  !> does calling a function whose result is character(:), allocatable: its length is static.
  recursive subroutine thread_safe(setup)
    class(optiplug_setup), intent(inout) :: setup
    call set_flags(setup, abi_thread_safe)
  end subroutine

  !> Says that the outputs depend on the seed of the call.
  recursive subroutine noisy(setup)
    class(optiplug_setup), intent(inout) :: setup
    call set_flags(setup, abi_noisy)
  end subroutine

  !> Refuses the study, blaming the parameter `param` if given. Return from `describe` after it.
  recursive subroutine reject(setup, message, param)
    class(optiplug_setup), intent(inout) :: setup
    character(*), intent(in) :: message
    character(*), intent(in), optional :: param
    procedure(takes_pointers), pointer :: host
    type(c_ptr) :: culprit
    culprit = c_text(setup%memory, param)
    call c_f_procpointer(setup%raw%reject, host)
    call host(c_loc(setup%raw), culprit, c_text(setup%memory, message))
    setup%rejected = .true.
  end subroutine

  !> Writes a line to the host's log.
  recursive subroutine setup_log(setup, message, level)
    class(optiplug_setup), intent(in) :: setup
    character(*), intent(in) :: message
    integer, intent(in), optional :: level
    call write_log(setup%raw%log, c_loc(setup%raw), message, level)
  end subroutine

  recursive subroutine set_flags(setup, flags)
    class(optiplug_setup), intent(in) :: setup
    integer(c_int32_t), intent(in) :: flags
    procedure(takes_flags), pointer :: host
    call c_f_procpointer(setup%raw%set_flags, host)
    call host(c_loc(setup%raw), flags)
  end subroutine

  recursive subroutine send(setup, receiver, pointer)
    class(optiplug_setup), intent(in) :: setup
    type(c_funptr), intent(in) :: receiver
    type(c_ptr), intent(in) :: pointer
    procedure(takes_pointer), pointer :: host
    call c_f_procpointer(receiver, host)
    call host(c_loc(setup%raw), pointer)
  end subroutine

  ! ---- Calls for `evaluate` ----

  !> Fails the point, whatever y holds; without `point`, all of a batch.
  recursive subroutine fail(this, message, point)
    class(optiplug_call), intent(inout) :: this
    character(*), intent(in) :: message
    integer, intent(in), optional :: point
    integer :: first
    first = chosen(this, point)
    call mark(this, first, merge(first, this%last, present(point)), abi_failed, message)
  end subroutine

  !> Ends the run with an error, because no further point can succeed.
  recursive subroutine fatal(this, message)
    class(optiplug_call), intent(inout) :: this
    character(*), intent(in) :: message
    call mark(this, this%first, this%last, abi_fatal, message)
  end subroutine

  !> The seed for this evaluation's noise: any 64 bits, so it may be negative.
  recursive integer(c_int64_t) function seed(this, point)
    class(optiplug_call), intent(in) :: this
    integer, intent(in), optional :: point
    integer(c_int64_t), pointer :: seeds(:)
    call c_f_pointer(this%raw%seeds, seeds, [this%raw%count])
    seed = seeds(chosen(this, point))
  end function

  !> Starts the intrinsic `random_number` from this evaluation's seed.
  recursive subroutine seed_random_number(this, point)
    class(optiplug_call), intent(in) :: this
    integer, intent(in), optional :: point
    integer(c_int64_t) :: bits
    integer, allocatable :: words(:)
    integer :: i
    call random_seed(size=i)
    allocate (words(i))
    bits = this%seed(point)
    do i = 1, size(words) ! xorshift64 spreads the seed over the generator's whole state
      bits = ieor(bits, ishft(bits, 13))
      bits = ieor(bits, ishft(bits, -7))
      bits = ieor(bits, ishft(bits, 17))
      words(i) = int(ishft(bits, -33))
    end do
    call random_seed(put=words)
  end subroutine

  !> This evaluation's number in the journal; 0 outside the budget.
  recursive integer(c_int64_t) function number(this, point)
    class(optiplug_call), intent(in) :: this
    integer, intent(in), optional :: point
    integer(c_int64_t), pointer :: numbers(:)
    call c_f_pointer(this%raw%numbers, numbers, [this%raw%count])
    number = numbers(chosen(this, point))
  end function

  !> Whether the host wants gradients this time.
  recursive logical function wants_gradients(this)
    class(optiplug_call), intent(in) :: this
    wants_gradients = c_associated(this%raw%gradients)
  end function

  !> Gives the derivatives of y(output) by each x. Does nothing if they are not wanted.
  recursive subroutine set_gradient(this, output, gradient, point)
    class(optiplug_call), intent(inout) :: this
    integer, intent(in) :: output
    real(dp), intent(in) :: gradient(:)
    integer, intent(in), optional :: point
    real(dp), pointer :: gradients(:, :, :)
    if (output < 1 .or. output > this%raw%outputs .or. size(gradient) /= this%raw%inputs) then
      call this%fatal('set_gradient takes an index into y, from 1, and one derivative for each x')
    else if (this%wants_gradients()) then
      call c_f_pointer(this%raw%gradients, gradients, [this%raw%inputs, this%raw%outputs, this%raw%count])
      gradients(:, output, chosen(this, point)) = gradient
    end if
  end subroutine

  !> Writes a line to the host's log.
  recursive subroutine call_log(this, message, level)
    class(optiplug_call), intent(in) :: this
    character(*), intent(in) :: message
    integer, intent(in), optional :: level
    call write_log(this%raw%log, c_loc(this%raw), message, level)
  end subroutine

  !> The place in the host's arrays of the point that a call refers to. A wrong `point` ends the run.
  recursive integer function chosen(this, point)
    class(optiplug_call), intent(in) :: this
    integer, intent(in), optional :: point
    chosen = this%first
    if (.not. present(point)) return
    if (point >= 1 .and. point <= size(this%statuses)) then
      chosen = this%first + point - 1
    else
      call mark(this, this%first, this%last, abi_fatal, '`point` must be the number of a column of x, from 1')
    end if
  end function

  !> Gives the points at these places a status and its cause, unless they have ended the run already.
  recursive subroutine mark(this, first, last, status, message)
    class(optiplug_call), intent(in) :: this
    integer, intent(in) :: first, last
    integer(c_int32_t), intent(in) :: status
    character(*), intent(in) :: message
    procedure(takes_cause), pointer :: host
    integer :: i
    call c_f_procpointer(this%raw%explain, host)
    do i = first, last
      if (this%statuses(i - this%first + 1) == abi_fatal) cycle
      this%statuses(i - this%first + 1) = status
      call host(c_loc(this%raw), int(i - 1, c_size_t), trim(message)//c_null_char)
    end do
  end subroutine

  recursive subroutine write_log(receiver, context, message, level)
    type(c_funptr), intent(in) :: receiver
    type(c_ptr), intent(in) :: context
    character(*), intent(in) :: message
    integer, intent(in), optional :: level
    procedure(takes_level), pointer :: host
    integer(c_int32_t) :: shown_at
    shown_at = abi_log_info
    if (present(level)) shown_at = int(level, c_int32_t)
    call c_f_procpointer(receiver, host)
    call host(context, shown_at, trim(message)//c_null_char)
  end subroutine

  ! ---- What the host calls ----

  recursive integer(c_int32_t) function describe_slot(slot, raw, state) result(status)
    integer, intent(in) :: slot
    type(c_ptr), intent(in) :: raw, state
    type(optiplug_setup) :: setup
    type(instance), pointer :: own
    type(c_ptr), pointer :: room
    call c_f_pointer(raw, setup%raw)
    associate (plugin => exported(slot))
      if (slot > most_plugins) then
        call setup%reject('only the first 12 plugins of a Fortran library can be used: move this one to another')
      else if (count([associated(plugin%evaluate), associated(plugin%plain), associated(plugin%batch)]) == 1) then
        if (associated(plugin%batch)) call set_flags(setup, abi_whole_batch)
        call plugin%describe(setup)
      else
        call setup%reject('the plugin must be exported with exactly one of `evaluate`, `plain` and `batch`')
      end if
    end associate
    call release(setup%memory)
    status = merge(abi_rejected, abi_ok, setup%rejected)
    if (setup%rejected) return
    allocate (own)
    own%plugin = exported(slot)
    call move_alloc(setup%state, own%state)
    call c_f_pointer(state, room)
    room = c_loc(own)
  end function

  recursive integer(c_int32_t) function evaluate_instance(state, raw) bind(c, name='')
    type(c_ptr), value :: state, raw
    type(instance), pointer :: own
    type(optiplug_call) :: this
    real(dp), pointer, contiguous :: x(:, :), y(:, :)
    integer(c_int32_t), allocatable, target :: statuses(:)
    procedure(takes_status), pointer :: finish
    integer :: i
    call c_f_pointer(state, own)
    call c_f_pointer(raw, this%raw)
    call c_f_pointer(this%raw%x, x, [this%raw%inputs, this%raw%count])
    call c_f_pointer(this%raw%y, y, [this%raw%outputs, this%raw%count])
    call c_f_procpointer(this%raw%finish, finish)
    if (allocated(own%state)) this%state => own%state
    allocate (statuses(this%raw%count), source=abi_ok)
    if (associated(own%plugin%batch)) then
      this%last = size(statuses)
      this%statuses => statuses
      call own%plugin%batch(this, x, y)
    end if
    do i = 1, size(statuses)
      this%first = i
      this%last = i
      this%statuses => statuses(i:i)
      if (associated(own%plugin%evaluate)) call own%plugin%evaluate(this, x(:, i), y(:, i))
      if (associated(own%plugin%plain)) call own%plugin%plain(x(:, i), y(:, i))
      if (finish(raw, int(i - 1, c_size_t), statuses(i)) == abi_stop) exit
    end do
    evaluate_instance = abi_ok
  end function

  recursive subroutine destroy_instance(state) bind(c, name='')
    type(c_ptr), value :: state
    type(instance), pointer :: own
    call c_f_pointer(state, own)
    if (associated(own%plugin%destroy)) call own%plugin%destroy()
    deallocate (own)
  end subroutine

  ! The host does not tell `describe` which plugin it means, and a closure would need an executable
  ! stack. So each slot has a function of its own.
  recursive integer(c_int32_t) function describe_1(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_1 = describe_slot(1, raw, state); end function
  recursive integer(c_int32_t) function describe_2(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_2 = describe_slot(2, raw, state); end function
  recursive integer(c_int32_t) function describe_3(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_3 = describe_slot(3, raw, state); end function
  recursive integer(c_int32_t) function describe_4(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_4 = describe_slot(4, raw, state); end function
  recursive integer(c_int32_t) function describe_5(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_5 = describe_slot(5, raw, state); end function
  recursive integer(c_int32_t) function describe_6(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_6 = describe_slot(6, raw, state); end function
  recursive integer(c_int32_t) function describe_7(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_7 = describe_slot(7, raw, state); end function
  recursive integer(c_int32_t) function describe_8(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_8 = describe_slot(8, raw, state); end function
  recursive integer(c_int32_t) function describe_9(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_9 = describe_slot(9, raw, state); end function
  recursive integer(c_int32_t) function describe_10(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_10 = describe_slot(10, raw, state); end function
  recursive integer(c_int32_t) function describe_11(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_11 = describe_slot(11, raw, state); end function
  recursive integer(c_int32_t) function describe_12(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_12 = describe_slot(12, raw, state); end function
  recursive integer(c_int32_t) function describe_surplus(raw, state) bind(c, name='')
    type(c_ptr), value :: raw, state; describe_surplus = describe_slot(most_plugins + 1, raw, state); end function

  ! ---- Between Fortran's strings and arrays and C's. Each copy lasts until `memory` is released. ----

  recursive subroutine extend(memory)
    type(held), pointer, intent(inout) :: memory
    type(held), pointer :: head
    allocate (head)
    head%next => memory
    memory => head
  end subroutine

  recursive subroutine release(memory)
    type(held), pointer, intent(inout) :: memory
    type(held), pointer :: head
    do while (associated(memory))
      head => memory
      memory => head%next
      deallocate (head)
    end do
  end subroutine

  recursive type(c_ptr) function c_text(memory, text)
    type(held), pointer, intent(inout) :: memory
    character(*), intent(in), optional :: text
    c_text = c_null_ptr
    if (.not. present(text)) return
    call extend(memory)
    allocate (memory%text(len_trim(text) + 1))
    memory%text(:) = transfer(trim(text)//c_null_char, [c_null_char])
    c_text = c_loc(memory%text)
  end function

  recursive type(c_ptr) function c_texts(memory, texts)
    type(held), pointer, intent(inout) :: memory
    character(*), intent(in) :: texts(:)
    type(c_ptr) :: list(size(texts))
    integer :: i
    do i = 1, size(texts)
      list(i) = c_text(memory, texts(i))
    end do
    call extend(memory)
    allocate (memory%texts(size(list) + 1), source=[list, c_null_ptr]) ! c_loc needs at least one element
    c_texts = c_loc(memory%texts)
  end function

  recursive type(c_ptr) function c_reals(memory, reals)
    type(held), pointer, intent(inout) :: memory
    real(dp), intent(in) :: reals(:)
    call extend(memory)
    allocate (memory%reals(size(reals) + 1), source=[reals, 0.0_dp]) ! c_loc needs at least one element
    c_reals = c_loc(memory%reals)
  end function

  recursive function fortran_text(pointer)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: fortran_text
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    fortran_text = ''
    if (.not. c_associated(pointer)) return
    call c_f_pointer(pointer, letters, [huge(length)])
    length = 0
    do while (letters(length + 1) /= c_null_char)
      length = length + 1
    end do
    fortran_text = transfer(letters(:length), repeat(' ', length))
  end function

  recursive pure real(dp) function or_else(value, default)
    real(dp), intent(in), optional :: value
    real(dp), intent(in) :: default
    or_else = default
    if (present(value)) or_else = value
  end function

  recursive pure logical function is_set(flag)
    logical, intent(in), optional :: flag
    is_set = .false.
    if (present(flag)) is_set = flag
  end function
end module optiplug
