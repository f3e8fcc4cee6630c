! Wraps the routine in pipe.f, which stays as it is.
module water_main
  use optiplug
  implicit none

  double precision :: flow, distance, price, diameter, cost, speed, head
  integer :: lining
  common /duty/ flow, distance, price
  common /design/ diameter, lining
  common /result/ cost, speed, head

  interface
    subroutine pipe(error)
      integer, intent(out) :: error
    end subroutine
  end interface

contains

  ! No call of thread_safe, because of COMMON: each worker is a process with a copy of its own.
  subroutine describe(setup)
    type(optiplug_setup), intent(inout) :: setup
    flow = setup%param('flow', 0.2d0, min=1d-4, help='cubic metres a second')
    distance = setup%param('distance', 5000d0, min=1d0, help='length of the main, m')
    price = setup%param('price', 0.15d0, min=0d0, help='of a kWh')
    call setup%add_real('diameter', 0.1d0, 1.5d0)
    call setup%add_choices('lining', ['none  ', 'cement', 'epoxy '])
    call setup%minimize('cost')
    call setup%add_constraint('speed', min=0.6d0, max=3d0)
    call setup%add_output('head')
  end subroutine

  subroutine evaluate(point, x, y)
    type(optiplug_call), intent(inout) :: point
    double precision, intent(in) :: x(:)
    double precision, intent(out) :: y(:)
    integer :: error
    diameter = x(1)
    lining = nint(x(2)) + 1
    call pipe(error)
    if (error /= 0) call point%fail('the flow is not turbulent')
    y = [cost, speed, head]
  end subroutine

  type(c_ptr) function optiplug_entry() bind(c)
    optiplug_entry = optiplug_export(optiplug_model('water-main', describe, evaluate))
  end function
end module water_main
