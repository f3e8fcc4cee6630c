! optiplug_embed.f90: liboptiplug, for Fortran programs that keep their own main program.
! SPDX-License-Identifier: MIT OR Apache-2.0
!
! Compile it before your own files, and link with liboptiplug. It follows optiplug_embed.h, which has
! the rules. The first error stays, so checking the `error` of the result is enough.

!> The structs and functions of optiplug_embed.h. Programs use the module `optiplug_embed` instead.
module optiplug_embed_abi
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int32_t), parameter :: abi_ok = 0, abi_failed = 1, abi_stop = 2, abi_fatal = 4, abi_wait = 5
  integer(c_int32_t), parameter :: abi_log_warn = 1, abi_log_debug = 3
  integer(c_int32_t), parameter :: abi_recorded = 0, abi_minimize = 1, abi_maximize = 2
  integer(c_int32_t), parameter :: abi_minimize_max = 3, abi_constrained = 4

  type, bind(c) :: abi_evaluation
    integer(c_int64_t) :: number = 0, seed = 0
    integer(c_size_t) :: inputs = 0, outputs = 0
    type(c_ptr) :: x = c_null_ptr, y = c_null_ptr, gradients = c_null_ptr
    character(kind=c_char) :: message(256) = c_null_char
  end type

  type, bind(c) :: abi_result
    integer(c_int32_t) :: feasible
    integer(c_int64_t) :: evaluations, failed, seed
    real(c_double) :: objective, violation
    integer(c_size_t) :: inputs, outputs
    type(c_ptr) :: x, y, stop, json
  end type

  interface
    type(c_ptr) function c_create(name) bind(c, name='optiplug_create')
      import
      character(kind=c_char), intent(in) :: name(*)
    end function
    subroutine c_destroy(optimizer) bind(c, name='optiplug_destroy')
      import
      type(c_ptr), value :: optimizer
    end subroutine
    type(c_ptr) function c_error(optimizer) bind(c, name='optiplug_error')
      import
      type(c_ptr), value :: optimizer
    end function
    integer(c_int32_t) function c_read_study(optimizer, path) bind(c, name='optiplug_read_study')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: path(*)
    end function
    integer(c_int32_t) function c_set(optimizer, key, text) bind(c, name='optiplug_set')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: key(*), text(*)
    end function
    integer(c_int32_t) function c_set_algorithm(optimizer, algorithm) bind(c, name='optiplug_set_algorithm')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: algorithm(*)
    end function
    integer(c_int32_t) function c_define_variable(optimizer, name, size, lower, upper, start) &
      bind(c, name='optiplug_define_variable')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: name(*)
      integer(c_size_t), value :: size
      real(c_double), intent(in), optional :: lower(*), upper(*), start(*)
    end function
    integer(c_int32_t) function c_define_output(optimizer, name, role, size, lower, upper) &
      bind(c, name='optiplug_define_output')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int32_t), value :: role
      integer(c_size_t), value :: size
      real(c_double), value :: lower, upper
    end function
    integer(c_int32_t) function c_give_gradients(optimizer) bind(c, name='optiplug_give_gradients')
      import
      type(c_ptr), value :: optimizer
    end function
    integer(c_int32_t) function c_set_run_file(optimizer, path, resume) bind(c, name='optiplug_set_run_file')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int32_t), value :: resume
    end function
    integer(c_int32_t) function c_add_plugin_dir(optimizer, folder) bind(c, name='optiplug_add_plugin_dir')
      import
      type(c_ptr), value :: optimizer
      character(kind=c_char), intent(in) :: folder(*)
    end function
    integer(c_int32_t) function c_ask(optimizer, evaluation) bind(c, name='optiplug_ask')
      import
      type(c_ptr), value :: optimizer
      type(abi_evaluation), intent(inout) :: evaluation
    end function
    integer(c_int32_t) function c_tell(optimizer, evaluation, status) bind(c, name='optiplug_tell')
      import
      type(c_ptr), value :: optimizer
      type(abi_evaluation), intent(in) :: evaluation
      integer(c_int32_t), value :: status
    end function
    integer(c_int32_t) function c_finish(optimizer, outcome) bind(c, name='optiplug_finish')
      import
      type(c_ptr), value :: optimizer
      type(abi_result), intent(out) :: outcome
    end function
    subroutine c_interrupt(optimizer) bind(c, name='optiplug_interrupt')
      import
      type(c_ptr), value :: optimizer
    end subroutine
    subroutine c_set_log(log, data, level) bind(c, name='optiplug_set_log')
      import
      type(c_funptr), value :: log
      type(c_ptr), value :: data
      integer(c_int32_t), value :: level
    end subroutine
    integer(c_size_t) function c_strlen(text) bind(c, name='strlen')
      import
      type(c_ptr), value :: text
    end function
  end interface
end module optiplug_embed_abi

!> Optimises a model that lives in the calling program.
module optiplug_embed
  use optiplug_embed_abi
  implicit none
  private
  public :: optiplug_optimizer, optiplug_evaluation, optiplug_result, optiplug_log_to
  public :: optiplug_recorded, optiplug_minimized, optiplug_maximized, optiplug_largest_minimized

  !> The roles of `add_output`.
  integer, parameter :: optiplug_recorded = abi_recorded, optiplug_minimized = abi_minimize
  integer, parameter :: optiplug_maximized = abi_maximize, optiplug_largest_minimized = abi_minimize_max

  !> A point to be evaluated. Its arrays last until it is told.
  type :: optiplug_evaluation
    real(c_double), pointer, contiguous :: x(:) => null(), y(:) => null()
    !> Associated only if wanted. gradients(i, j) is the derivative of y(j) by x(i).
    real(c_double), pointer, contiguous :: gradients(:, :) => null()
    !> Its number in the journal, and the seed for a noisy model.
    integer(c_int64_t) :: number = 0, seed = 0
    type(abi_evaluation), private :: raw
    integer(c_int32_t), private :: status = abi_ok
  contains
    procedure :: fail, fatal, interrupt => abandon
  end type

  !> What a run has found. x and y are empty if no evaluation has succeeded, and `error` if there was none.
  type :: optiplug_result
    logical :: feasible = .false.
    integer(c_int64_t) :: evaluations = 0, failed = 0, seed = 0
    real(c_double) :: objective = 0, violation = 0
    real(c_double), allocatable :: x(:), y(:)
    character(:), allocatable :: stop, json, error
  end type

  !> One run, from `create` to `finish` or `minimize`.
  type :: optiplug_optimizer
    type(c_ptr), private :: raw = c_null_ptr
  contains
    procedure :: create, read_study, set_algorithm, set_run_file, add_plugin_dir
    procedure :: use_variable, add_output, add_constraint, give_gradients
    procedure :: minimize, ask, tell, interrupt, finish
    procedure, private :: set_text, set_int32, set_int64, set_real, set_logical, add_scalar, add_vector
    generic :: set => set_text, set_int32, set_int64, set_real, set_logical
    generic :: add_variable => add_scalar, add_vector
  end type

  abstract interface
    subroutine model_routine(point)
      import
      type(optiplug_evaluation), intent(inout) :: point
    end subroutine
    subroutine log_routine(message)
      character(*), intent(in) :: message
    end subroutine
  end interface

  procedure(log_routine), pointer, save :: logger => null()

contains

  ! Every procedure is RECURSIVE: that keeps its locals its own on several threads, and under -fno-automatic.

  recursive pure function to_c(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, kind=c_char) :: to_c
    to_c = trim(text)//c_null_char
  end function

  recursive subroutine from_c(pointer, text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    if (c_associated(pointer)) then
      call c_f_pointer(pointer, letters, [c_strlen(pointer)])
      allocate (character(size(letters)) :: text)
      text(:) = transfer(letters, text)
    else
      allocate (character(0) :: text)
    end if
  end subroutine

  !> Drops a status: the library keeps the first error for `finish`.
  recursive subroutine defer(status)
    integer(c_int32_t), intent(in) :: status
    if (status /= abi_ok) continue
  end subroutine

  !> Sends the warnings of all optimizers to `log`, and with `verbose` the rest of their log; without
  !> `log`, nowhere. It is called on any thread, one line at a time, and must not call the library.
  recursive subroutine optiplug_log_to(log, verbose)
    procedure(log_routine), optional :: log
    logical, intent(in), optional :: verbose
    call c_set_log(c_null_funptr, c_null_ptr, abi_log_warn) ! waits for a line that is under way
    if (.not. present(log)) return
    logger => log
    call c_set_log(c_funloc(pass_line), c_null_ptr, merge(abi_log_debug, abi_log_warn, is_set(verbose)))
  end subroutine

  recursive subroutine pass_line(data, level, message) bind(c, name='')
    type(c_ptr), value :: data, message
    integer(c_int32_t), value :: level
    character(kind=c_char), pointer :: letters(:)
    if (c_associated(data) .or. level == 0) continue ! neither is needed
    call c_f_pointer(message, letters, [c_strlen(message)])
    call logger(transfer(letters, repeat(' ', size(letters))))
  end subroutine

  recursive pure logical function is_set(flag)
    logical, intent(in), optional :: flag
    is_set = .false.
    if (present(flag)) is_set = flag
  end function

  !> `name` stands for the model in run files and messages.
  recursive subroutine create(self, name)
    class(optiplug_optimizer), intent(inout) :: self
    character(*), intent(in) :: name
    call c_destroy(self%raw)
    self%raw = c_create(to_c(name))
  end subroutine

  !> Starts from a study file that names no model.
  recursive subroutine read_study(self, path)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: path
    call defer(c_read_study(self%raw, to_c(path)))
  end subroutine

  !> Sets a dotted key of the study to a TOML value, or else a string.
  recursive subroutine set_text(self, key, value)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: key, value
    call defer(c_set(self%raw, to_c(key), to_c(value)))
  end subroutine

  recursive subroutine set_logical(self, key, value)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: key
    logical, intent(in) :: value
    call self%set_text(key, merge('true ', 'false', value))
  end subroutine

  recursive subroutine set_int32(self, key, value)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: key
    integer(c_int32_t), intent(in) :: value
    call self%set_int64(key, int(value, c_int64_t))
  end subroutine

  recursive subroutine set_int64(self, key, value)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: key
    integer(c_int64_t), intent(in) :: value
    character(24) :: text
    write (text, '(i0)') value
    call self%set_text(key, text)
  end subroutine

  recursive subroutine set_real(self, key, value)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: key
    real(c_double), intent(in) :: value
    character(32) :: text
    write (text, '(es26.17e3)') value
    call self%set_text(key, text)
  end subroutine

  !> A name or the path of a plugin, with any parameters: 'de(population=50)'.
  recursive subroutine set_algorithm(self, algorithm)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: algorithm
    call defer(c_set_algorithm(self%raw, to_c(algorithm)))
  end subroutine

  !> Journals the run. If the file exists the run is refused, or with `resume` goes on from it.
  recursive subroutine set_run_file(self, path, resume)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: path
    logical, intent(in), optional :: resume
    call defer(c_set_run_file(self%raw, to_c(path), merge(1_c_int32_t, 0_c_int32_t, is_set(resume))))
  end subroutine

  !> Looks for plugins by name in this folder first.
  recursive subroutine add_plugin_dir(self, folder)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: folder
    call defer(c_add_plugin_dir(self%raw, to_c(folder)))
  end subroutine

  !> Adds a real variable to x.
  recursive subroutine add_scalar(self, name, min, max, start)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: min, max
    real(c_double), intent(in), optional :: start
    if (present(start)) then
      call defer(c_define_variable(self%raw, to_c(name), 0_c_size_t, [min], [max], [start]))
    else
      call defer(c_define_variable(self%raw, to_c(name), 0_c_size_t, [min], [max]))
    end if
  end subroutine

  !> Adds a vector of real variables to x.
  recursive subroutine add_vector(self, name, min, max, start)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in) :: min(:), max(:)
    real(c_double), intent(in), optional :: start(:)
    logical :: fits
    fits = size(min) > 0 .and. size(max) == size(min)
    if (present(start)) fits = fits .and. size(start) == size(min)
    if (fits) then
      call defer(c_define_variable(self%raw, to_c(name), size(min, kind=c_size_t), min, max, start))
    else
      ! The library refuses this entry, and quotes it in its error.
      call self%set_text('variables.'//trim(name), '{ size = "min, max and start need one length, above 0" }')
    end if
  end subroutine

  !> Adds to x a variable of any kind that the study declares. Those never added follow, in its order.
  recursive subroutine use_variable(self, name)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: name
    call defer(c_define_variable(self%raw, to_c(name), 0_c_size_t))
  end subroutine

  !> Adds an output to y, or `size` of them, in a role such as optiplug_minimized.
  recursive subroutine add_output(self, name, role, size)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: role
    integer, intent(in), optional :: size
    call defer(c_define_output(self%raw, to_c(name), int(role, c_int32_t), elements(size), 0.0_c_double, &
                               0.0_c_double))
  end subroutine

  !> Adds an output to y, or `size` of them, with limits. Equal limits make an equality.
  recursive subroutine add_constraint(self, name, min, max, size)
    class(optiplug_optimizer), intent(in) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), optional :: min, max
    integer, intent(in), optional :: size
    real(c_double) :: lower, upper
    upper = transfer(ishft(2047_c_int64_t, 52), upper) ! infinity, made without raising an exception
    lower = -upper
    if (present(min)) lower = min
    if (present(max)) upper = max
    call defer(c_define_output(self%raw, to_c(name), abi_constrained, elements(size), lower, upper))
  end subroutine

  recursive pure integer(c_size_t) function elements(size)
    integer, intent(in), optional :: size
    elements = 0
    if (present(size)) elements = size
  end function

  !> Promises the gradient of every output, whenever a point's `gradients` are associated.
  recursive subroutine give_gradients(self)
    class(optiplug_optimizer), intent(in) :: self
    call defer(c_give_gradients(self%raw))
  end subroutine

  !> Calls `model` for each point until the run is over, and finishes it.
  recursive subroutine minimize(self, model, outcome)
    class(optiplug_optimizer), intent(inout) :: self
    procedure(model_routine) :: model
    type(optiplug_result), intent(out) :: outcome
    type(optiplug_evaluation) :: point
    do while (self%ask(point))
      call model(point)
      call self%tell(point)
    end do
    call self%finish(outcome)
  end subroutine

  !> Whether there is a next point. If not, `waiting` says whether more may follow once those that
  !> are out have been told.
  recursive logical function ask(self, point, waiting)
    class(optiplug_optimizer), intent(in) :: self
    type(optiplug_evaluation), intent(out) :: point
    logical, intent(out), optional :: waiting
    integer(c_int32_t) :: status
    status = c_ask(self%raw, point%raw)
    if (present(waiting)) waiting = status == abi_wait
    ask = status == abi_ok
    if (.not. ask) return
    point%number = point%raw%number
    point%seed = point%raw%seed
    call c_f_pointer(point%raw%x, point%x, [point%raw%inputs])
    call c_f_pointer(point%raw%y, point%y, [point%raw%outputs])
    if (c_associated(point%raw%gradients)) &
      call c_f_pointer(point%raw%gradients, point%gradients, [point%raw%inputs, point%raw%outputs])
  end function

  !> Hands in a point, in any order.
  recursive subroutine tell(self, point)
    class(optiplug_optimizer), intent(in) :: self
    type(optiplug_evaluation), intent(inout) :: point
    call defer(c_tell(self%raw, point%raw, point%status))
    nullify (point%x, point%y, point%gradients)
  end subroutine

  !> Marks the point as having no result, and says why.
  recursive subroutine fail(self, cause)
    class(optiplug_evaluation), intent(inout) :: self
    character(*), intent(in) :: cause
    if (self%status <= abi_failed) call mark(self, abi_failed, cause)
  end subroutine

  !> Ends the run with this error once the point is told, because no further point can succeed.
  recursive subroutine fatal(self, cause)
    class(optiplug_evaluation), intent(inout) :: self
    character(*), intent(in) :: cause
    call mark(self, abi_fatal, cause)
  end subroutine

  recursive subroutine mark(self, status, cause)
    class(optiplug_evaluation), intent(inout) :: self
    integer(c_int32_t), intent(in) :: status
    character(*), intent(in) :: cause
    integer :: length
    length = min(len_trim(cause), size(self%raw%message) - 1)
    self%raw%message(:length + 1) = transfer(cause(:length)//c_null_char, self%raw%message, length + 1)
    self%status = status
  end subroutine

  !> Interrupts the run once this point is told, and leaves the point out.
  recursive subroutine abandon(self)
    class(optiplug_evaluation), intent(inout) :: self
    self%status = max(self%status, abi_stop)
  end subroutine

  !> Ends the run soon. Safe in a signal handler.
  recursive subroutine interrupt(self)
    class(optiplug_optimizer), intent(in) :: self
    call c_interrupt(self%raw)
  end subroutine

  !> Ends the run, as interrupted if it wants more points, gives its result and frees it.
  recursive subroutine finish(self, outcome)
    class(optiplug_optimizer), intent(inout) :: self
    type(optiplug_result), intent(out) :: outcome
    type(abi_result) :: raw
    call defer(c_finish(self%raw, raw))
    outcome%feasible = raw%feasible /= 0
    outcome%evaluations = raw%evaluations
    outcome%failed = raw%failed
    outcome%seed = raw%seed
    outcome%objective = raw%objective
    outcome%violation = raw%violation
    call copy(raw%x, raw%inputs, outcome%x)
    call copy(raw%y, raw%outputs, outcome%y)
    call from_c(raw%stop, outcome%stop)
    call from_c(raw%json, outcome%json)
    call from_c(c_error(self%raw), outcome%error)
    if (.not. c_associated(self%raw)) outcome%error = 'call `create` first: `minimize` and `finish` free the optimizer'
    call c_destroy(self%raw)
    self%raw = c_null_ptr
  end subroutine

  recursive subroutine copy(pointer, length, array)
    type(c_ptr), intent(in) :: pointer
    integer(c_size_t), intent(in) :: length
    real(c_double), allocatable, intent(out) :: array(:)
    real(c_double), pointer :: values(:)
    allocate (array(length))
    if (length == 0) return
    call c_f_pointer(pointer, values, [length])
    array(:) = values
  end subroutine
end module optiplug_embed
