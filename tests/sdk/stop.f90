! A bowl around (1, 2) that calls STOP wherever x is negative, a model that draws from
! random_number, and one that is exported without a way to evaluate.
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

  type(c_ptr) function optiplug_entry() bind(c)
    optiplug_entry = optiplug_export([optiplug_model('bowl', describe, plain=bowl), &
                                      optiplug_model('draw', describe, draw), &
                                      optiplug_model('nothing', describe)])
  end function
end module stopping
