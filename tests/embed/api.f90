! What the example leaves out of the module optiplug_embed. It prints nothing unless something is wrong.
module bowls
  use optiplug_embed
  implicit none
  integer :: gradients = 0, cold_starts = 0
contains
  subroutine bowl(point)
    type(optiplug_evaluation), intent(inout) :: point
    point%y = [sum((point%x - [1, 2, 3])**2), point%x(1), point%x(2)]
    if (point%number == 1) call point%fail('a cold start')
    if (.not. associated(point%gradients)) return
    gradients = gradients + 1
    point%gradients = reshape([2*(point%x - [1, 2, 3]), [1d0, 0d0, 0d0], [0d0, 1d0, 0d0]], [3, 3])
  end subroutine

  subroutine expire(point)
    type(optiplug_evaluation), intent(inout) :: point
    point%y = point%x(1)
    if (point%number == 3) call point%fatal('no licence')
  end subroutine

  subroutine count_line(message)
    character(*), intent(in) :: message
    if (index(message, 'a cold start') > 0) cold_starts = cold_starts + 1
  end subroutine
end module bowls

program api
  use bowls
  implicit none
  type(optiplug_optimizer) :: optimizer
  type(optiplug_result) :: found

  call optiplug_log_to(count_line)
  call optimizer%create('bowl')
  call optimizer%add_variable('u', [-5d0, -5d0], [5d0, 5d0], start=[0d0, -1d0])
  call optimizer%add_variable('v', -5d0, 5d0, start=1d0)
  call optimizer%add_output('f', optiplug_minimized)
  call optimizer%add_constraint('g', max=0.5d0, size=2)
  call optimizer%give_gradients()
  call optimizer%set('seed', 1)
  call optimizer%set('budget.evaluations', 500)
  call optimizer%set('budget.target', 2.5000001d0)
  call optimizer%set_algorithm('sqp')
  call optimizer%minimize(bowl, found)
  if (found%error /= '') error stop found%error
  if (found%stop /= 'target' .or. found%failed /= 1 .or. gradients == 0) error stop found%json
  if (maxval(abs(found%x - [0.5d0, 0.5d0, 3d0])) > 1d-3 .or. size(found%y) /= 3) error stop found%json
  if (index(found%json, 'a cold start') == 0 .or. cold_starts /= 1) error stop found%json
  call optiplug_log_to()

  call optimizer%create('bowl')
  call optimizer%set('variables', '{ a = { min = 0, max = 1 }, b = { min = 2, max = 3 } }')
  call optimizer%use_variable('b')
  call optimizer%add_output('f', optiplug_minimized)
  call optimizer%set('seed', found%seed)
  call optimizer%set('execution.cache', .false.)
  call optimizer%set('budget.evaluations', 10)
  call optimizer%minimize(expire, found)
  if (index(found%error, 'no licence') == 0 .or. found%stop /= 'error') error stop found%json
  if (found%evaluations /= 2 .or. found%objective < 2) error stop found%json

  call optimizer%create('bowl')
  call optimizer%add_variable('u', [-5d0, -5d0], [5d0])
  call optimizer%minimize(bowl, found)
  if (index(found%error, 'one length') == 0 .or. size(found%x) /= 0) error stop found%error
  call optimizer%finish(found)
  if (index(found%error, 'call `create` first') == 0) error stop found%error
end program api
