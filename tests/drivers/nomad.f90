program nomad
  implicit none
  character(4096) :: path
  double precision :: x
  integer :: n, unit

  call get_command_argument(1, path)
  open (newunit=unit, file=path, status='old')
  read (unit, *) x, n
  if (n == 0) error stop 'n is 0'
  print '(2d26.17)', 1.5d0 - x, (x - 1)**2 + (n - 2)**2
end program nomad
