! Every feature of the Fortran SDK. tests/e2e/sdk.rs describes the plugins, which each language repeats.
module features
  use optiplug
  implicit none

  type :: sampler
    double precision :: scale, centre, letters
    integer :: count
    logical :: broken
  end type

  character(4096) :: farewell = ''

contains

  subroutine describe_sampler(setup)
    type(optiplug_setup), intent(inout) :: setup
    type(sampler) :: own
    character(4096) :: file
    integer :: i
    own%scale = setup%param('scale', 2d0, min=0.5d0, max=10d0, help='multiplies the bowl')
    own%count = setup%param('count', 3, min=2, max=5, help='elements of u')
    own%broken = setup%param('broken', .false., help='ends the run')
    if (setup%param('sign', 'plus', choices=['plus ', 'minus'], help='of the bowl') == 'minus') own%scale = -own%scale
    own%centre = sum(setup%param('offsets', [0.25d0], min=-1d0, max=1d0, help='add up to the centre'))
    own%letters = sum(len_trim(setup%param('tags', [character(16) :: 'a'], help='their letters are counted')))
    file = setup%param('farewell', '')
    if (setup%given('farewell')) farewell = setup%path(file)
    file = setup%param('table', '')
    if (setup%given('table')) call setup%add_file(file)
    if (own%count == 4) then
      call setup%reject('four is unlucky', param='count')
      return
    end if

    call setup%add_real('u', -5d0, 5d0, size=own%count, starts=[(dble(i), i=1, own%count)])
    call setup%add_integer('n', 0, 4, start=3)
    call setup%add_values('gauge', [0.5d0, 1d0, 2.5d0], start=2.5d0)
    call setup%add_choices('steel', ['s235', 's355'], start=1)
    call setup%add_real('k', 1d-6, 1d0, log_scale=.true., start=1d0)
    call setup%add_real('t', 0d0, 1d0, step=0.25d0, start=0.5d0)
    call setup%minimize('f', gradient=.true.)
    call setup%add_constraint('first', min=1d0, gradient=.true.)
    call setup%add_output('echo', size=2)
    call setup%thread_safe()
    call setup%log('sampler is described')
    allocate (setup%state, source=own)
  end subroutine

  recursive subroutine evaluate_sampler(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    integer :: i
    select type (own => point%state)
    type is (sampler)
      if (own%broken) call point%fatal('the licence has expired')
      if (x(1) > 4) call point%fail('u[0] is too large')
      if (point%number() == 2) call point%log('this is the second evaluation', optiplug_warn)
      y(1) = own%scale*sum((x(:own%count) - own%centre)**2) + sum(x(own%count + 1:))
      y(2:) = [x(1), own%letters, dble(point%number())]
      if (.not. point%wants_gradients()) return
      call point%set_gradient(1, [2*own%scale*(x(:own%count) - own%centre), (1d0, i=1, 5)])
      call point%set_gradient(2, [1d0, (0d0, i=2, size(x))])
    end select
  end subroutine

  subroutine destroy_sampler()
    integer :: unit
    if (farewell == '') return
    open (newunit=unit, file=farewell)
    write (unit, '(a)') 'goodbye'
    close (unit)
  end subroutine

  subroutine describe_fleet(setup)
    type(optiplug_setup), intent(inout) :: setup
    call setup%add_real('x', 0d0, 1d0, size=2)
    call setup%maximize('f')
    call setup%add_output('together')
  end subroutine

  subroutine evaluate_fleet(batch, x, y)
    type(optiplug_call), intent(inout) :: batch
    double precision, intent(in) :: x(:, :)
    double precision, intent(out) :: y(:, :)
    integer :: i
    do i = 1, size(x, 2)
      if (x(1, i) > 0.75d0) call batch%fail('this ship sank', point=i)
    end do
    y(1, :) = x(1, :) - x(2, :)
    y(2, :) = size(x, 2)
  end subroutine

  subroutine describe_dice(setup)
    type(optiplug_setup), intent(inout) :: setup
    call setup%minimize('f')
    call setup%noisy()
  end subroutine

  subroutine evaluate_dice(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    y(1) = x(1) + dble(ishft(point%seed(), -54))
  end subroutine

  subroutine describe_floor(setup)
    type(optiplug_setup), intent(inout) :: setup
    double precision :: level
    character(32) :: name
    integer :: elements
    level = setup%param('level', 0d0)
    name = setup%param('of', 'x')
    call setup%use_variable(name, size=elements)
    if (elements > 1) call setup%reject('name one element')
    name = setup%param('name', 'height')
    call setup%add_constraint(name, min=0d0)
    call setup%set_linear(name, [1d0], -level)
    allocate (setup%state, source=level)
  end subroutine

  subroutine evaluate_floor(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    select type (level => point%state)
    type is (double precision)
      y = x - level
    end select
  end subroutine

  type(c_ptr) function optiplug_entry() bind(c)
    optiplug_entry = optiplug_export([ &
      optiplug_model('sampler', describe_sampler, evaluate_sampler, destroy=destroy_sampler, &
                     version='1.2.3', summary='One of everything'), &
      optiplug_model('fleet', describe_fleet, batch=evaluate_fleet), &
      optiplug_model('dice', describe_dice, evaluate_dice), &
      optiplug_constraint('floor', describe_floor, evaluate_floor)])
  end function
end module features
