from invasim.cli import main

main()
