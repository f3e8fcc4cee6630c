! A bowl around (1, 2) that calls STOP wherever x is negative, a model that draws from
! random_number, and three mistakes: no way to evaluate, a wrong `point`, and too many plugins.
module stopping
  use optiplug
  implicit none
contains
  subroutine describe(setup)
    type(optiplug_setup), intent(inout) :: setup
    if (setup%inputs() /= 2) call setup%reject('declare two variables')
    call setup%minimize('f')
  end subroutine

  subroutine bowl(x, y)
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    if (x(1) < 0) then
      print *, 'NEGATIVE PRESSURE'
      stop
    end if
    y(1) = sum((x - [1, 2])**2)
  end subroutine

  subroutine draw(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    call point%seed_random_number()
    call random_number(y)
    y = y + 0*x(1)
  end subroutine

  subroutine astray(batch, x, y)
    type(optiplug_call), intent(inout) :: batch
    double precision, intent(in) :: x(:, :)
    double precision, intent(out) :: y(:, :)
    y(1, :) = x(1, :)
    call batch%fail('counted from 0', point=0)
  end subroutine

  type(c_ptr) function optiplug_entry() bind(c)
    integer :: i
    optiplug_entry = optiplug_export([optiplug_model('bowl', describe, plain=bowl), &
                                      optiplug_model('draw', describe, draw), &
                                      optiplug_model('nothing', describe), &
                                      optiplug_model('astray', describe, batch=astray), &
                                      (optiplug_model('copy'//achar(iachar('a') + i), describe, plain=bowl), i=0, 9)])
  end function
end module stopping
