! A constraint for any model with a radius and a height: the shape must not be too slender.
module stout
  use optiplug
  implicit none
contains
  ! x and y below follow the order of these calls.
  subroutine describe(setup)
    type(optiplug_setup), intent(inout) :: setup
    double precision :: most
    most = setup%param('most', 1d0, min=0d0, help='the greatest height over radius')
    call setup%use_variable('radius')
    call setup%use_variable('height')
    call setup%add_constraint('slenderness', max=most)
  end subroutine

  ! Algorithms call this freely, so keep it cheap.
  subroutine evaluate(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    if (x(1) > 0) then
      y(1) = x(2)/x(1)
    else
      call point%fail('the radius is not positive')
    end if
  end subroutine

  type(c_ptr) function optiplug_entry() bind(c)
    optiplug_entry = optiplug_export( &
      optiplug_constraint('@NAME@', describe, evaluate, version='0.1.0'))
  end function
end module
