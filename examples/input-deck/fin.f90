! A cooling fin. Reads the deck fin.in and writes the report fin.out; it knows nothing of optimisation.
program fin
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp), parameter :: film = 50, excess = 60
  real(dp) :: length, thickness, conductivity, density, decay
  character(16) :: metal
  integer :: unit
  namelist /design/ length, thickness, metal

  open (newunit=unit, file='fin.in', status='old')
  read (unit, nml=design)
  close (unit)

  select case (metal)
  case ('copper')
    conductivity = 400
    density = 8960
  case ('aluminium')
    conductivity = 235
    density = 2700
  case default
    error stop 'unknown metal'
  end select
  decay = sqrt(2*film/(conductivity*thickness))

  open (newunit=unit, file='fin.out', status='new')
  write (unit, '(a)') 'STRAIGHT FIN, PER METRE OF WIDTH'
  write (unit, '(a, d23.15, a)') '  HEAT FLOW =', conductivity*thickness*decay*excess*tanh(decay*length), ' W'
  write (unit, '(a, d23.15, a)') '  MASS      =', density*length*thickness, ' KG'
  close (unit)
end program fin
