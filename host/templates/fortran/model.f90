! A model: the sheet metal in a can that must hold a given volume.
module can
  use optiplug
  implicit none
contains
  ! Called once for each worker. x and y below follow the order of these calls.
  subroutine describe(setup)
    type(optiplug_setup), intent(inout) :: setup
    double precision :: volume
    volume = setup%param('volume', 1000d0, min=1d0, max=20000d0, help='the least volume')
    call setup%add_real('radius', 1d0, 20d0)
    call setup%add_real('height', 1d0, 20d0)
    call setup%minimize('area')
    call setup%add_constraint('volume', min=volume)
  end subroutine

  ! Writes every output of one point, or says why it has none.
  subroutine evaluate(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    double precision, parameter :: pi = acos(-1d0)
    associate (radius => x(1), height => x(2))
      if (height > 15*radius) call point%fail('the can falls over')
      y(1) = 2*pi*radius*(radius + height)
      y(2) = pi*radius**2*height
    end associate
  end subroutine

  type(c_ptr) function optiplug_entry() bind(c)
    optiplug_entry = optiplug_export( &
      optiplug_model('@NAME@', describe, evaluate, version='0.1.0'))
  end function
end module
