! The acoustic modes of a reactor's coolant loop, as a network of pipes with plane waves.

!> The network and its natural frequencies. Nothing here knows of optiplug.
module acoustics
  implicit none
  private
  public :: natural_frequency, modes_below

  integer, parameter, public :: dp = kind(1d0)
  !> The frequencies are sought in this band, in Hz.
  real(dp), parameter, public :: lowest = 0.01_dp, highest = 40

  real(dp), parameter :: pi = acos(-1.0_dp)
  integer, parameter :: last_node = 10

  type :: pipe
    integer :: from, to
    !> In m, m^2 and m/s.
    real(dp) :: length, area, speed
    !> Which of the unknown percentages scales its sound speed; 0 for none.
    integer :: zone
  end type

  !> Nodes 0 to 8 form the loop. The surge line leaves it at node 4, and node 10 is a closed end.
  type(pipe), parameter :: pipes(*) = [ &
                           pipe(0, 1, 6, 2.8_dp, 1050, 0), &
                           pipe(1, 2, 5, 3.1_dp, 1000, 3), & ! core
                           pipe(2, 3, 7, 4.3_dp, 950, 2), & ! outlet plenum
                           pipe(3, 4, 10, 0.6_dp, 950, 0), &
                           pipe(4, 5, 5, 0.6_dp, 950, 0), &
                           pipe(5, 6, 30, 1.1_dp, 1000, 0), &
                           pipe(6, 7, 24, 0.6_dp, 1050, 0), &
                           pipe(7, 8, 8, 1.2_dp, 1050, 4), & ! pump
                           pipe(8, 0, 23, 0.6_dp, 1050, 0), &
                           pipe(4, 9, 29, 0.08_dp, 900, 0), &
                           pipe(9, 10, 11, 6.7_dp, 600, 1)] ! pressuriser

contains

  !> The frequency of a mode in Hz, by bisection on the count. Mode 1 is the first above 0 Hz.
  pure recursive real(dp) function natural_frequency(mode, percent) result(frequency)
    integer, intent(in) :: mode
    real(dp), intent(in) :: percent(:)
    real(dp) :: below, above
    integer :: halving
    below = lowest
    above = highest
    do halving = 1, 40
      frequency = (below + above)/2
      if (modes_below(frequency, percent) > mode) then
        above = frequency
      else
        below = frequency
      end if
    end do
    frequency = (below + above)/2
  end function

  !> The number of modes below a frequency, with the one at 0 Hz, after Wittrick and Williams:
  !> those of each pipe alone, plus the negative pivots of the network's dynamic stiffness.
  pure recursive integer function modes_below(frequency, percent) result(modes)
    real(dp), intent(in) :: frequency, percent(:)
    real(dp) :: stiffness(0:last_node, 0:last_node), scales(0:size(percent)), k, phase, pivot
    integer :: i, j
    scales = [1.0_dp, percent/100]
    stiffness = 0
    modes = 0
    do i = 1, size(pipes)
      associate (from => pipes(i)%from, to => pipes(i)%to, area => pipes(i)%area)
        k = 2*pi*frequency/(pipes(i)%speed*scales(pipes(i)%zone))
        phase = k*pipes(i)%length
        ! At a pipe's own resonance its stiffness has a pole: step past it.
        if (abs(sin(phase)) < 1e-12_dp) phase = phase + 1e-11_dp
        modes = modes + floor(phase/pi)
        stiffness(from, from) = stiffness(from, from) + area*k*cos(phase)/sin(phase)
        stiffness(to, to) = stiffness(to, to) + area*k*cos(phase)/sin(phase)
        stiffness(from, to) = -area*k/sin(phase)
        stiffness(to, from) = stiffness(from, to)
      end associate
    end do
    do i = 0, last_node
      pivot = sign(max(abs(stiffness(i, i)), 1e-30_dp), stiffness(i, i))
      if (pivot < 0) modes = modes + 1
      do j = i + 1, last_node
        stiffness(j:, j) = stiffness(j:, j) - stiffness(j:, i)*(stiffness(j, i)/pivot)
      end do
    end do
  end function
end module acoustics

!> The model: how far the computed frequencies lie from the measured ones.
module coolant_loop
  use acoustics
  use optiplug
  implicit none
  private

  type :: spectrum
    real(dp), allocatable :: frequencies(:)
  end type

contains

  subroutine describe(setup)
    type(optiplug_setup), intent(inout) :: setup
    real(dp), parameter :: normal(*) = [0.90_dp, 6.29_dp, 8.66_dp, 14.72_dp, 16.42_dp, &
                                        19.95_dp, 24.88_dp, 26.75_dp, 27.26_dp, 30.46_dp]
    type(spectrum) :: measured
    allocate (measured%frequencies, source=setup%param('measured', normal, lowest, highest, &
              help='the lowest natural frequencies in Hz, in rising order; default those of the normal loop'))
    associate (frequencies => measured%frequencies, modes => size(measured%frequencies))
      if (modes == 0) call setup%reject('`measured` is empty; give at least one frequency', 'measured')
      if (any(frequencies(2:) < frequencies(:modes - 1))) &
        call setup%reject('`measured` is out of order; list the frequencies from the lowest up', 'measured')
      call setup%add_real('pressuriser', 60.0_dp, 100.0_dp)
      call setup%add_real('plenum', 60.0_dp, 100.0_dp)
      call setup%add_real('core', 60.0_dp, 100.0_dp)
      call setup%add_real('pump', 60.0_dp, 100.0_dp)
      ! |a| is the larger of a and -a. Given both, a method can smooth the corner between them.
      call setup%minimize_max('mismatch', size=2*modes)
      call setup%add_output('frequency', size=modes)
    end associate
    call setup%thread_safe()
    setup%state = measured
  end subroutine

  recursive subroutine evaluate(point, x, y)
    type(optiplug_call), intent(inout) :: point
    real(dp), intent(in) :: x(:)
    real(dp), intent(out) :: y(:)
    integer :: mode, modes
    select type (measured => point%state)
    type is (spectrum)
      modes = size(measured%frequencies)
      if (modes_below(highest, x) <= modes) call point%fail('the loop has fewer modes below 40 Hz than were measured')
      do mode = 1, modes
        y(2*modes + mode) = natural_frequency(mode, x)
        y(2*mode - 1) = y(2*modes + mode) - measured%frequencies(mode)
        y(2*mode) = -y(2*mode - 1)
      end do
    end select
  end subroutine

  type(c_ptr) function optiplug_entry() bind(c)
    optiplug_entry = optiplug_export(optiplug_model('coolant-loop', describe, evaluate, &
                                                    summary='Acoustic modes of a reactor coolant loop'))
  end function
end module coolant_loop
