! The least sheet metal for a can that holds a litre, by ask and tell. Usage: can [ALGORITHM [RUN.db]]
program can
  use optiplug_embed
  implicit none
  double precision, parameter :: pi = acos(-1d0)
  type(optiplug_optimizer) :: optimizer
  type(optiplug_evaluation) :: point
  type(optiplug_result) :: found
  character(4096) :: algorithm, run_file
  integer :: calls = 0

  call get_command_argument(1, algorithm)
  call get_command_argument(2, run_file)
  call optimizer%create('can')
  call optimizer%add_variable('radius', 1d0, 20d0) ! centimetres
  call optimizer%add_variable('height', 1d0, 20d0)
  call optimizer%add_output('area', optiplug_minimized)
  call optimizer%add_constraint('volume', min=1000d0)
  call optimizer%set('seed', 1)
  call optimizer%set('budget.evaluations', 3000)
  if (algorithm /= '') call optimizer%set_algorithm(algorithm)
  if (run_file /= '') call optimizer%set_run_file(run_file, resume=.true.)

  do while (optimizer%ask(point))
    associate (radius => point%x(1), height => point%x(2))
      point%y = [2*pi*radius*(radius + height), pi*radius**2*height]
    end associate
    call optimizer%tell(point)
    calls = calls + 1
  end do

  call optimizer%finish(found)
  if (found%error /= '') error stop found%error
  if (.not. found%feasible) error stop 'no can is large enough'
  print '(a, f0.1, a, f0.2, a, f0.2, a, i0, a)', 'area ', found%objective, ' at radius ', found%x(1), &
    ' and height ', found%x(2), ', after ', calls, ' calls'
end program can
